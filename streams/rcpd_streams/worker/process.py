"""The worker as a process: its event loop and its exit."""

import asyncio
import logging
import os
import signal
import sys
from typing import NoReturn

from rcpd_streams.common.errors import UserError
from rcpd_streams.common.terminal import note
from rcpd_streams.worker.config import WorkerConfig
from rcpd_streams.worker.growth import GrownError
from rcpd_streams.worker.memory import reuse_large_buffers
from rcpd_streams.worker.reporting.logs import set_up_logging

log = logging.getLogger(__name__)


def run_worker(config: WorkerConfig, verbose: bool, json_log: bool) -> NoReturn:
    for number in (signal.SIGINT, signal.SIGTERM):  # until the worker takes over, there is nothing to save
        signal.signal(number, lambda *_: os._exit(0))
    set_up_logging(verbose, json_log)
    reuse_large_buffers()
    status = 0
    try:
        # Not asyncio.run: it would wait for threads that are themselves waiting for a broker that is down.
        asyncio.new_event_loop().run_until_complete(_run(config))
    except GrownError as growth:
        # A Faust app can't take on another topic or start twice, so the process begins anew, with the same ID.
        log.info("%s; starting again", growth)
        sys.stderr.flush()
        os.execv(sys.executable, [sys.executable, *sys.orig_argv[1:]])
    except UserError as error:
        if json_log:
            log.error("%s", error)
        else:
            note(f"rcpd: {error}")
        status = 1
    except Exception:
        log.exception("the worker failed; its last checkpoint stands")
        status = 1
    sys.stderr.flush()
    os._exit(status)


async def _run(config: WorkerConfig) -> None:
    from rcpd_streams.worker.worker import Worker

    await Worker(config).run()
