"""Peak memory for a backlog of 3 and of 30 days, so thin that one fetch spans thousands of intervals."""

import time

import numpy as np

from benchmarks.capacity.common import bulk_producer, peak_resident_mb, send_counts
from benchmarks.harness.pipeline import Pipeline
from benchmarks.harness.traffic import MINUTE_MS, START_MS

VIDEOS, VIEWED_EACH_INTERVAL = 1000, 20


def run(broker, folder):
    for days in (3, 30):
        rng = np.random.default_rng(1)
        with Pipeline(broker.address, folder, 1, ["--interval", "1m"]) as pipeline:
            producer = bulk_producer(pipeline)
            for interval in range(days * 1440):
                viewed = rng.integers(0, VIDEOS, VIEWED_EACH_INTERVAL)
                send_counts(pipeline, producer, viewed, np.ones_like(viewed), START_MS + interval * MINUTE_MS)
            producer.flush()
            worker = pipeline.start_worker(name=f"{days}-days")
            pipeline.wait_until_shared(worker)
            started = time.monotonic()
            pipeline.wait_until_drained(600)
            seconds = time.monotonic() - started
            print(f"a backlog of {days} days: {seconds:.1f} s, at most {peak_resident_mb(worker):.0f} MB")
