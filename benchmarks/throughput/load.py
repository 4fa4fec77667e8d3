"""The traffic that the throughput benchmarks share."""

import numpy as np

from benchmarks.harness.traffic import MINUTE_MS, START_MS

VIDEOS = 10_000
_AT_ONCE = 100_000


def zipf_traffic(rng, messages, videos=VIDEOS):
    """Times in order, and the video of each, some at a time. Popularity follows Zipf's law.

    A one-minute interval has ten messages for each video, and a million at most. The first ones name every video once.
    """
    shares = np.cumsum(1 / np.arange(1, videos + 1))
    names = np.array([rng.bytes(6).hex()[:11] for _ in range(videos)])
    span_ms = MINUTE_MS * _AT_ONCE // min(10 * videos, 1_000_000)
    for number in range(messages // _AT_ONCE):
        times = np.sort(START_MS + number * span_ms + rng.integers(0, span_ms, _AT_ONCE))
        chosen = np.searchsorted(shares, rng.uniform(0, shares[-1], _AT_ONCE))
        unnamed = np.arange(videos)[number * _AT_ONCE : (number + 1) * _AT_ONCE]
        chosen[: len(unnamed)] = unnamed
        yield times, names[chosen].tolist()


def roomy_producer(pipeline):
    """It has room for all that `zipf_traffic` gives at a time."""
    return pipeline.producer(linger_ms=50, queue_buffering_max_messages=2 * _AT_ONCE)
