"""Chooses the counts to play, by a rule that looks at no way of routing."""

import csv
import gzip
from typing import NamedTuple

import numpy as np

from rcpd.rfc3339 import format_time

INTERVALS = 48
_RISE_INTERVALS = 3


class Trace(NamedTuple):
    name: str
    counts: np.ndarray  # (intervals, videos)


def real_trace(folder):
    """The hours around the steepest rise of one article, of those stretches that have no gap in the data."""
    with gzip.open(folder / "globo_5min.csv.gz", "rt") as file:
        videos, times, views = np.array([row[:3] for row in csv.reader(file)][1:]).T
    step_seconds = 300
    videos, intervals, views = (
        np.unique(videos, return_inverse=True)[1],
        times.astype(int) // step_seconds,
        views.astype(int),
    )
    first = intervals.min()
    counts = np.zeros((intervals.max() - first + 1, videos.max() + 1), np.int16)
    counts[intervals - first, videos] = views
    rises, totals = (counts[_RISE_INTERVALS:] - counts[:-_RISE_INTERVALS]).max(axis=1), counts.sum(axis=1)
    starts = [at for at in range(len(counts) - INTERVALS) if totals[at : at + INTERVALS].all()]
    start = max(starts, key=lambda at: rises[at + INTERVALS // 2])
    window = counts[start : start + INTERVALS].astype(int)
    return Trace(
        f"globo_5min from {format_time(int(first + start) * step_seconds * 1000)}", window[:, window.any(axis=0)]
    )


def generated_trace(intervals=INTERVALS, views=1200):
    """Zipf's law, and a cold video that rises to a quarter as many views as all the others."""
    shares = 1 / np.arange(1, 3001)
    rates = np.tile(views * shares / shares.sum(), (intervals, 1))
    rates[:, -1] = views / 4 * np.clip((np.arange(intervals) - intervals // 2) / _RISE_INTERVALS, 0, 1)
    return Trace("generated counts", np.random.default_rng(1).poisson(rates))


def smoke_trace():
    return generated_trace(10, 300)
