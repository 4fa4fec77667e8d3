"""python -m benchmarks.first_start: a worker's first start on a machine against its second, up to its first commit."""

import os
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.harness.pipeline import Pipeline
from benchmarks.harness.traffic import shifting_rows
from benchmarks.harness.waiting import wait_until
from rcpd_streams.local.broker import Broker
from rcpd_streams.local.ports import free_port

ROUNDS = 3
ROWS = shifting_rows(videos=100, intervals=30)


def time_start(broker, folder, machine_code):
    """The seconds until /healthz answers, and until every partition has committed views. Each start is a new app's."""
    with Pipeline(broker.address, Path(tempfile.mkdtemp(dir=folder)), 4, ["--interval", "1m"]) as pipeline:
        pipeline.send(ROWS)
        started = time.monotonic()
        worker = pipeline.start_worker(env=os.environ | {"NUMBA_CACHE_DIR": str(machine_code)})
        wait_until(lambda: worker.get("/healthz")[0] == 200, "the web port")
        healthy = time.monotonic() - started
        wait_until(lambda: "joining" in worker.log(), "the worker to join")  # asking Kafka all along would slow it
        wait_until(lambda: all(pipeline.committed_offsets()), "a commit")
        return healthy, time.monotonic() - started


with tempfile.TemporaryDirectory(prefix="rcpd-first-start-") as scratch:
    folder = Path(scratch)
    with Broker(free_port(), folder / "kafka") as broker:
        time_start(broker, folder, "")  # so that the broker is warm for both
        rounds = np.array([[time_start(broker, folder, folder / str(each)) for _ in "12"] for each in range(ROUNDS)])
print(f"{'start':8}{'/healthz':>10}{'commit':>10}")
for name, (healthy, committed) in zip(("first", "second"), np.median(rounds, axis=0), strict=True):
    print(f"{name:8}{healthy:8.1f} s{committed:8.1f} s")
ratios = rounds[:, 0, 1] / rounds[:, 1, 1]
print(f"the first takes {np.median(ratios):.1f} times as long ({ratios.min():.1f} to {ratios.max():.1f})")
