"""The traffic that the throughput benchmarks share."""

import numpy as np

from benchmarks.harness.traffic import MINUTE_MS, START_MS

VIDEOS = 10_000
MESSAGES_PER_INTERVAL = 100_000


def zipf_intervals(rng, messages):
    """Each interval's times in order, and the video of each. Popularity follows Zipf's law."""
    popularity = 1 / np.arange(1, VIDEOS + 1)
    names = np.array([rng.bytes(6).hex()[:11] for _ in range(VIDEOS)])
    for interval in range(messages // MESSAGES_PER_INTERVAL):
        times = np.sort(START_MS + interval * MINUTE_MS + rng.integers(0, MINUTE_MS, MESSAGES_PER_INTERVAL))
        yield times, names[rng.choice(VIDEOS, MESSAGES_PER_INTERVAL, p=popularity / popularity.sum())].tolist()


def interval_producer(pipeline):
    """It has room for a whole interval between flushes."""
    return pipeline.producer(linger_ms=50, queue_buffering_max_messages=2 * MESSAGES_PER_INTERVAL)
