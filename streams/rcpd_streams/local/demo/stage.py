"""Kafka and two workers in a temporary folder."""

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
from typing import NamedTuple

from rcpd.preset import Preset
from rcpd_streams.common.errors import UserError
from rcpd_streams.common.terminal import note
from rcpd_streams.common.warm_up import warming_up
from rcpd_streams.kafka.cluster import Cluster
from rcpd_streams.local.broker import Broker, jar_paths
from rcpd_streams.local.ports import LOOPBACK, free_port
from rcpd_streams.local.processes import spawn

APP_ID, VIEWS_TOPIC, CHANGES_TOPIC, REJECTED_TOPIC = "demo", "views", "change-points", "views-rejected"
PARTITIONS = 2
_WORKERS = 2
_START_SECONDS = 180


class Worker(NamedTuple):
    process: subprocess.Popen[bytes]
    port: int
    log: Path

    def check_alive(self) -> None:
        if self.process.poll() is not None:
            last_words = self.log.read_text(errors="replace").strip().rpartition("\n")[2]
            raise UserError(f"a worker ended with status {self.process.returncode}: {last_words}")

    def partitions(self) -> list[int]:
        """Those that it has recovered."""
        self.check_alive()
        try:
            with closing(http.client.HTTPConnection(LOOPBACK, self.port, timeout=5)) as connection:
                connection.request("GET", "/readyz")
                response = connection.getresponse()
                return list(json.load(response)["partitions"]) if response.status == 200 else []
        except (OSError, http.client.HTTPException):
            return []


class Stage(NamedTuple):
    cluster: Cluster
    workers: list[Worker]

    @property
    def page_url(self) -> str:
        return f"http://{LOOPBACK}:{self.workers[0].port}/"

    def pause(self, seconds: float) -> None:
        """Raises if a worker has ended."""
        time.sleep(seconds)
        for worker in self.workers:
            worker.check_alive()


@contextmanager
def running_stage(preset: Preset, worker_options: Sequence[str]) -> Iterator[Stage]:
    """Nothing here is worth keeping, so at the end the processes are killed and the folder is removed."""
    jars = jar_paths()
    with ExitStack() as cleanup:
        folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="rcpd-demo-")))
        broker = Broker(free_port(), folder / "kafka", jars=jars)
        cleanup.callback(broker.kill)
        note("Starting Kafka.")
        with warming_up(preset):  # so that the workers find it compiled
            broker.start()
        note(f"Kafka is ready at {broker.address}. Starting {_WORKERS} workers.")
        workers = []
        for number in range(1, _WORKERS + 1):
            workers.append(worker := _start_worker(broker, folder / f"worker-{number}", worker_options))
            cleanup.callback(worker.process.wait)
            cleanup.callback(worker.process.kill)
        for number, partitions in enumerate(_await_sharing(workers), 1):
            note(f"Worker {number} has partition {', '.join(map(str, partitions))} of topic {VIEWS_TOPIC}.")
        stage = Stage(Cluster(broker.address), workers)
        note(f"The live page is at {stage.page_url}")
        yield stage


def _start_worker(broker: Broker, folder: Path, options: Sequence[str]) -> Worker:
    port, log = free_port(), folder.with_suffix(".log")
    command = [sys.executable, "-P", "-m", "rcpd_streams", "worker", f"--broker={broker.address}", *options]
    command += [f"--data-dir={folder}", f"--web-port={port}", f"--app-id={APP_ID}", f"--partitions={PARTITIONS}"]
    command += [f"--input-topic={VIEWS_TOPIC}", f"--output-topic={CHANGES_TOPIC}"]
    command += [f"--dead-letter-topic={REJECTED_TOPIC}", "--grace=0s"]
    # The user's variables are meant for their own workers.
    environment = {name: value for name, value in os.environ.items() if not name.startswith("RCPD_")}
    return Worker(spawn(command, log, environment), port, log)


def _await_sharing(workers: list[Worker]) -> list[list[int]]:
    deadline = time.monotonic() + _START_SECONDS
    while time.monotonic() < deadline:
        owned = [worker.partitions() for worker in workers]
        if all(owned) and sorted(number for numbers in owned for number in numbers) == list(range(PARTITIONS)):
            return owned
        time.sleep(0.1)
    raise UserError(f"the workers were not ready after {_START_SECONDS} s")
