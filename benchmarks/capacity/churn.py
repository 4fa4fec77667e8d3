"""Memory and disk while IDs that never return pass through, many catalogues' worth."""

import numpy as np

from benchmarks.capacity.common import bulk_producer, changelog_mb, disk_mb, resident_mb, send_counts
from benchmarks.harness.pipeline import Pipeline
from benchmarks.harness.traffic import MINUTE_MS, START_MS

CATALOGUE, CATALOGUES = 100_000, 20
FORGET_AFTER = 10


def run(broker, folder):
    new_each_interval = CATALOGUE // FORGET_AFTER
    options = ["--interval", "1m", "--forget-after", f"{FORGET_AFTER}m"]
    print(f"{'IDs so far':>12}{'memory (MB)':>13}{'data folder (MB)':>18}{'changelog (MB)':>16}")
    with Pipeline(broker.address, folder, 1, options) as pipeline:
        worker, producer = pipeline.start_worker(), bulk_producer(pipeline)
        for interval in range(CATALOGUES * FORGET_AFTER):
            numbers = np.arange(new_each_interval) + interval * new_each_interval
            send_counts(pipeline, producer, numbers, 1 + numbers % 7, START_MS + interval * MINUTE_MS)
            if (interval + 1) % 5 == 0:
                producer.flush()
                pipeline.wait_until_drained()
            if (interval + 1) % (2 * FORGET_AFTER) == 0:
                sizes = (
                    f"{resident_mb(worker):13.0f}{disk_mb(worker.data_dir):18.0f}{changelog_mb(broker, pipeline):16.0f}"
                )
                print(f"{numbers[-1] + 1:12,}{sizes}")
