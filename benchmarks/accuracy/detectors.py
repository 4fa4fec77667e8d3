"""The contenders. Each takes a set of series, and gives every series its alarms."""

import math
from collections.abc import Callable
from functools import partial
from statistics import fmean
from typing import NamedTuple

import numpy as np

from benchmarks.harness.real_counts import Series
from benchmarks.harness.traffic import FAR_FUTURE_MS
from rcpd import Adaptive, Paper
from rcpd.preset import Preset
from rcpd.tracking.settings import Settings
from rcpd.tracking.tracker import Tracker
from rcpd.tracking.views import CodedIds, Views


class Alarm(NamedTuple):
    end: int  # the place in the counts that follows the interval on which it fired
    sign: int
    level: float


Contender = Callable[[list[Series], int], list[list[Alarm]]]


def track(preset: Preset, series: list[Series], interval_seconds: int) -> list[list[Alarm]]:
    """As `rcpd detect` does."""
    viewed = [np.flatnonzero(each.counts) for each in series]
    codes = np.repeat(np.arange(len(series), dtype=np.int32), list(map(len, viewed)))
    intervals = np.concatenate([each.first + places for each, places in zip(series, viewed, strict=True)])
    counts = np.concatenate([each.counts[places] for each, places in zip(series, viewed, strict=True)])
    order, names = np.argsort(intervals, kind="stable"), list(map(str, range(len(series))))
    tracker = Tracker(Settings(interval_seconds * 1000, preset))
    for rows in np.array_split(order, len(order) // 100_000 + 1):
        views = Views(CodedIds(names, codes[rows]), intervals[rows] * interval_seconds * 1000, counts[rows, None])
        tracker.add(views, FAR_FUTURE_MS)
    tracker.finish()
    alarms: list[list[Alarm]] = [[] for _ in series]
    for video, _, point, *_ in tracker.take_changes():
        first, own = series[int(video)]
        if (end := point.detected_index + 1 - first) <= len(own):
            alarms[int(video)].append(Alarm(end, 1 if point.direction == "up" else -1, point.mean_after))
    return alarms


def page_hinkley(threshold: float, delta: float, series: list[Series], _: int) -> list[list[Alarm]]:
    """On log(1 + views). It gives no direction or level, so both are read from the last counts."""
    from river.drift import PageHinkley

    def alarms(counts: list[float]) -> list[Alarm]:
        detector, found, since = PageHinkley(min_instances=5, delta=delta, threshold=threshold), [], []
        for end, views in enumerate(counts, 1):
            since.append(math.log1p(views))
            detector.update(since[-1])
            if detector.drift_detected:
                found.append(Alarm(end, 1 if fmean(since[-3:]) > fmean(since) else -1, views))
                since = since[-1:]
        return found

    return [alarms(each.counts.tolist()) for each in series]


CONTENDERS: dict[str, Contender] = {
    "default": partial(track, Adaptive()),
    "paper": partial(track, Paper()),
    "Page-Hinkley, quick": partial(page_hinkley, 2, 0.2),
    "Page-Hinkley, patient": partial(page_hinkley, 4, 0.3),
}
