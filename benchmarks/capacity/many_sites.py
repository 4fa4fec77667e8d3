"""Memory with 1,000,000 live videos at 30 sites, in views and bytes."""

import numpy as np

from benchmarks.capacity.common import bulk_producer, peak_resident_mb, resident_mb, video_id, zipf_rates
from benchmarks.harness.pipeline import Pipeline
from benchmarks.harness.traffic import MINUTE_MS, START_MS

OPTIONS = ["--interval", "1m", "--site-field", "site", "--bytes-field", "bytes"]
SITES, VIEW_BYTES = 30, 2_000_000
REPORT_EVERY = 20


def run(broker, folder, videos=1_000_000, intervals=120):
    """Every view goes to any of the sites, which makes the most pairs."""
    rng = np.random.default_rng(1)
    rates, ever_viewed = zipf_rates(rng, videos), np.zeros(videos * SITES, bool)
    print(f"{'intervals':>10}{'videos viewed (%)':>19}{'pairs so far':>14}{'memory (MB)':>13}{'peak (MB)':>11}")
    with Pipeline(broker.address, folder, 1, OPTIONS) as pipeline:
        worker, producer = pipeline.start_worker(), bulk_producer(pipeline)
        for interval in range(intervals):
            viewed = np.arange(videos).repeat(counts := rng.poisson(rates) + (interval == 0))
            pairs, views = np.unique(viewed * SITES + rng.integers(SITES, size=len(viewed)), return_counts=True)
            ever_viewed[pairs], time_ms = True, START_MS + interval * MINUTE_MS + 5000
            for pair, count in zip(pairs.tolist(), views.tolist(), strict=True):
                fields = f'"views":{count},"site":"S{pair % SITES}","bytes":{count * VIEW_BYTES}'
                producer.produce(pipeline.input, f'{{"timestamp":{time_ms},{fields}}}', video_id(pair // SITES))
            producer.flush()
            if (interval + 1) % REPORT_EVERY == 0:
                pipeline.wait_until_drained(600)
                load = f"{100 * np.count_nonzero(counts) / videos:19.1f}{np.count_nonzero(ever_viewed):14,}"
                print(f"{interval + 1:10}{load}{resident_mb(worker):13.0f}{peak_resident_mb(worker):11.0f}")
        assert not pipeline.dead_letters()
