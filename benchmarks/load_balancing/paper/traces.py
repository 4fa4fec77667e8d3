"""Chooses the trace, by a rule that looks at no policy. A day's views become a second's requests."""

from typing import NamedTuple

import numpy as np

from benchmarks.harness.real_counts import read_counts

CAPACITY = 10  # requests a second, for one cache
HISTORY = 100  # intervals that the workers get ahead of the requests; the paper preset trains on as many
LENGTH, CALM, AFTERMATH = 250, 110, 30
CALM_CACHES = 1.25  # which the two caches at the start serve with room to spare


class Trace(NamedTuple):
    name: str
    history: np.ndarray
    rates: np.ndarray  # requests in each second


def real_trace(folder):
    """Of the windows that are calm, rise and fall again, the one with the most days beyond three caches."""
    series = read_counts(folder / "vevo_daily.csv.gz")[1] | read_counts(folder / "youtube_daily.csv.gz")[1]
    _, video, first, rates = min(window for video, own in series.items() for window in _windows(video, own))
    return _split(f"video {video} from {np.datetime64(first, 'D')}", np.array(rates))


def _windows(video, series):
    for start in range(len(series.counts) - LENGTH + 1):
        window = series.counts[start : start + LENGTH]
        if (calm := window[:CALM].mean()) > 0:
            caches = window / calm * CALM_CACHES
            if caches[:CALM].max() <= 3 and caches[-AFTERMATH:].mean() <= 2 and caches.max() <= 10:
                rates = np.rint(caches * CAPACITY).astype(int).tolist()
                yield -int((caches > 3).sum()), video, series.first + start, rates


def generated_trace():
    return _split("generated counts", np.random.default_rng(1).poisson([12] * CALM + [60] * 80 + [15] * 60))


def smoke_trace():
    return _split("generated counts", np.random.default_rng(1).poisson([12] * (HISTORY + 3) + [50] * 14 + [8] * 18))


def _split(name, rates):
    return Trace(name, rates[:HISTORY], rates[HISTORY:])
