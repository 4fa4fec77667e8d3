"""Kafka, two workers and maybe a scaler, in a temporary folder."""

import http.client
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from rcpd.preset import Preset
from rcpd_streams.common.errors import UserError
from rcpd_streams.common.terminal import note
from rcpd_streams.common.warm_up import warming_up
from rcpd_streams.input.dialect import Dialect
from rcpd_streams.kafka.cluster import Cluster
from rcpd_streams.local.broker import Broker, jar_paths
from rcpd_streams.local.ports import LOOPBACK, free_port
from rcpd_streams.local.processes import spawn
from rcpd_streams.worker.kernels import kernel_modules

APP_ID, VIEWS_TOPIC, CHANGES_TOPIC, REJECTED_TOPIC = "demo", "views", "change-points", "views-rejected"
PARTITIONS = 2
_WORKERS = 2
_START_SECONDS = 180
_WORKER_OPTIONS = [f"--app-id={APP_ID}", f"--partitions={PARTITIONS}", "--grace=0s"]
_WORKER_OPTIONS += [f"--input-topic={VIEWS_TOPIC}", f"--dead-letter-topic={REJECTED_TOPIC}"]


class Program(NamedTuple):
    command: str
    process: subprocess.Popen[bytes]
    port: int
    log: Path

    @property
    def url(self) -> str:
        return f"http://{LOOPBACK}:{self.port}"

    def check_alive(self) -> None:
        if self.process.poll() is not None:
            last_words = self.log.read_text(errors="replace").strip().rpartition("\n")[2]
            raise UserError(f"rcpd {self.command} ended with status {self.process.returncode}: {last_words}")

    def readiness(self) -> dict[str, Any]:
        """Empty until it is ready."""
        self.check_alive()
        try:
            with closing(http.client.HTTPConnection(LOOPBACK, self.port, timeout=5)) as connection:
                connection.request("GET", "/readyz")
                response = connection.getresponse()
                return dict(json.load(response)) if response.status == 200 else {}
        except (OSError, http.client.HTTPException):
            return {}


class Stage(NamedTuple):
    cluster: Cluster
    workers: list[Program]
    scaler: Program | None

    @property
    def page_url(self) -> str:
        return f"{self.workers[0].url}/"

    def pause(self, seconds: float) -> None:
        """Raises if a program has ended."""
        time.sleep(seconds)
        for program in filter(None, [*self.workers, self.scaler]):
            program.check_alive()


@contextmanager
def running_stage(preset: Preset, worker_options: Sequence[str], scaler_options: Sequence[str] = ()) -> Iterator[Stage]:
    """Nothing here is worth keeping, so at the end the processes are killed and the folder is removed."""
    jars = jar_paths()
    with ExitStack() as cleanup:
        folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="rcpd-demo-")))
        broker = Broker(free_port(), folder / "kafka", jars=jars)
        cleanup.callback(broker.kill)
        note("Starting Kafka.")
        with warming_up(preset, *kernel_modules(Dialect())):  # so that the workers find it compiled
            broker.start()
        note(
            f"Kafka is ready at {broker.address}. Starting {_WORKERS} workers{' and a scaler' * bool(scaler_options)}."
        )
        workers = [
            _start("worker", [*worker_options, *_WORKER_OPTIONS, f"--data-dir={own}"], broker, own, cleanup)
            for own in (folder / f"worker-{number}" for number in range(1, _WORKERS + 1))
        ]
        scaler = _start("scale", scaler_options, broker, folder / "scaler", cleanup) if scaler_options else None
        for number, partitions in enumerate(_await_sharing(workers), 1):
            note(f"Worker {number} has partition {', '.join(map(str, partitions))} of topic {VIEWS_TOPIC}.")
        stage, deadline = Stage(Cluster(broker.address), workers, scaler), time.monotonic() + _START_SECONDS
        while scaler and not scaler.readiness().get("active"):
            if time.monotonic() > deadline:
                raise UserError(f"the scaler was not ready after {_START_SECONDS} s")
            stage.pause(0.1)
        note(f"The live page is at {stage.page_url}")
        yield stage


def _start(command: str, options: Sequence[str], broker: Broker, path: Path, cleanup: ExitStack) -> Program:
    port, log = free_port(), path.with_suffix(".log")
    words = [sys.executable, "-P", "-m", "rcpd_streams", command, f"--broker={broker.address}", f"--web-port={port}"]
    # The user's variables are meant for their own programs.
    environment = {name: value for name, value in os.environ.items() if not name.startswith("RCPD_")}
    process = spawn([*words, f"--output-topic={CHANGES_TOPIC}", *options], log, environment)
    cleanup.callback(process.wait)
    cleanup.callback(process.kill)
    return Program(command, process, port, log)


def _await_sharing(workers: list[Program]) -> list[list[int]]:
    deadline = time.monotonic() + _START_SECONDS
    while time.monotonic() < deadline:
        owned = [worker.readiness().get("partitions", []) for worker in workers]
        if all(owned) and sorted(number for numbers in owned for number in numbers) == list(range(PARTITIONS)):
            return owned
        time.sleep(0.1)
    raise UserError(f"the workers were not ready after {_START_SECONDS} s")
