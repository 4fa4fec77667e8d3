"""Generated counts, and the alarms that the adaptive preset raises on them."""

import numpy as np

from rcpd import Adaptive, DetectorBank
from rcpd.change_point import change_points

VIDEOS = 40


def steps(*pieces):
    """A rate from (level, length) pieces."""
    return np.concatenate([np.full(length, float(level)) for level, length in pieces])


def noisy(rate, shape=60, seed=0, videos=VIDEOS):
    """Overdispersed counts, (intervals, videos), around a rate that is (intervals,) or (intervals, videos)."""
    rng = np.random.default_rng(seed)
    rate = rate.reshape(len(rate), -1)
    return rng.poisson(rate * rng.gamma(shape, 1 / shape, (len(rate), videos)))


def detect(counts, interval_seconds=60, **knobs):
    """Each video's change points. counts is (intervals, videos) or (intervals, videos, dimensions)."""
    bank = DetectorBank(Adaptive(**knobs), counts.shape[1], interval_seconds)
    found = [[] for _ in range(counts.shape[1])]
    for interval, row in enumerate(counts):
        for video, change in change_points(bank.advance(row, detailed=True), interval):
            found[video].append(change)
    return found


def share_with(found, *directions, since=0):
    """The share of videos whose alarms, from an interval on, are exactly these."""
    return np.mean(
        [tuple(c.direction for c in changes if c.detected_index >= since) == directions for changes in found]
    )
