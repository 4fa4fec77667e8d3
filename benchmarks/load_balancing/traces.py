"""Chooses the traces, by rules that look at no policy. An interval of views becomes a second of requests."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.harness.real_counts import read_counts

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
CAPACITY = 10  # requests a second, for one cache
LENGTH, CALM = 220, 110  # intervals; the paper preset trains on the first 100
CALM_CACHES = 1.25  # which the two caches at the start serve with room to spare
PEAK_CACHES = 8
BEFORE_RELEASE = 20
_HOUR, _DAY = 3600, 86_400


class Trace(NamedTuple):
    rates: np.ndarray  # requests in each second
    interval_seconds: int  # that a second stands for
    first: int  # its first interval, from the epoch


def real_traces(folder):
    youtube = read_counts(folder / "youtube_daily.csv.gz")[1]
    daily = read_counts(folder / "vevo_daily.csv.gz")[1] | youtube
    return _rises(daily) | _release(youtube) | _cycle(*read_counts(folder / "worldcup_1min.csv.gz"))


def _rises(series):
    """The three videos whose best window has the most days beyond three caches."""
    best = [min(windows) for video, own in series.items() if (windows := list(_windows(video, own)))]
    return {video: Trace(np.array(rates), _DAY, first) for _, video, first, rates in sorted(best)[:3]}


def _windows(video, series):
    for start in range(len(series.counts) - LENGTH + 1):
        window = series.counts[start : start + LENGTH]
        if (calm := window[:CALM].mean()) > 0:
            caches = window / calm * CALM_CACHES
            beyond = int((caches > 3).sum())
            if caches[:CALM].max() <= 3 and caches.max() <= 10 and beyond >= 30:
                yield -beyond, video, series.first + start, np.rint(caches * CAPACITY).astype(int).tolist()


def _release(series):
    """The video with the most views in its first week, after days with none."""
    video = max(series, key=lambda video: series[video].counts[:7].sum())
    counts = np.concatenate([np.zeros(BEFORE_RELEASE), series[video].counts])[:LENGTH]
    return {f"release-{video}": Trace(_scaled(counts), _DAY, series[video].first - BEFORE_RELEASE)}


def _cycle(interval_seconds, series):
    """The hours that are most like those a day before."""
    ((first, counts),) = series.values()
    hours = (first + np.arange(len(counts))) * interval_seconds // _HOUR
    windows = np.lib.stride_tricks.sliding_window_view(np.bincount(hours - hours[0], counts)[1:-1], LENGTH)
    start = int(np.nanargmax([np.corrcoef(window[24:], window[:-24])[0, 1] for window in windows]))
    return {"daily-cycle": Trace(_scaled(windows[start]), _HOUR, int(hours[0]) + 1 + start)}


def _scaled(counts):
    return np.rint(counts / counts.max() * PEAK_CACHES * CAPACITY).astype(int)


def generated_traces():
    hours = np.arange(LENGTH)
    shapes = {
        "step": ([12] * 110 + [45] * 110, _DAY),
        "two-steps": ([12] * 110 + [35] * 50 + [70] * 60, _DAY),
        "up-and-down": ([12] * 110 + [60] * 60 + [20] * 50, _DAY),
        "release": ((hours >= BEFORE_RELEASE) * 80 / np.sqrt(1 + np.abs(hours - BEFORE_RELEASE) / 4), _DAY),
        "daily-cycle": (45 + 30 * np.sin(2 * np.pi * hours / 24), _HOUR),
    }
    rng = np.random.default_rng(1)
    return {name: Trace(rng.poisson(shape), seconds, 18_000) for name, (shape, seconds) in shapes.items()}


def smoke_traces():
    return {"smoke": Trace(np.array([12] * 18 + [50] * 10), _DAY, 18_000)}
