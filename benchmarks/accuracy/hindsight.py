"""Judges alarms on real counts, which have no labels, by what came after them."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from benchmarks.accuracy.detectors import Alarm
from benchmarks.harness.real_counts import Series

Counts = NDArray[np.float64]
Verdicts = Iterator[tuple[str, bool]]
_DAY = 86_400
_NEWBORN = 5  # an alarm this early is compared with the silence before the series


def judge(series: list[Series], alarms: list[list[Alarm]], interval_seconds: int) -> dict[str, str]:
    start, verdicts = min(each.first for each in series), defaultdict(list)
    for (first, counts), own in zip(series, alarms, strict=True):
        if interval_seconds >= _DAY:
            found = [*_alarms(counts, own, 7, 1.2, None), *_shifts(counts, own)]
        else:
            span, day = max(3600 // interval_seconds, 6), _DAY // interval_seconds
            found = [*_alarms(counts, own, span, 1.3, day), *_rises(counts, own, span, day, start + 2 * span - first)]
        for name, is_right in found:
            verdicts[name].append(is_right)
    days = sum(len(each.counts) for each in series) * interval_seconds / _DAY
    shares = {name: f"{np.mean(each):.0%} of {len(each):,}" for name, each in verdicts.items()}
    return shares | {"alarms a day": f"{sum(map(len, alarms)) / days:.2g}"}


def _alarms(counts: Counts, alarms: list[Alarm], span: int, least_ratio: float, day: int | None) -> Verdicts:
    since = 0
    for end, sign, level in alarms:
        if len(coming := counts[end : end + span]) == span:
            earlier = [counts[since:end] if since or end > _NEWBORN else [0]]
            if day and end >= day:
                earlier.append(counts[end - day :][:span])
            ratios = (np.median(coming) + 1) / (np.array([np.median(each) for each in earlier]) + 1)
            yield "hold up", bool((ratios**sign >= least_ratio).any())
            if day:
                means = np.array(
                    [counts[max(end - 2, 0) : end].mean(), counts[end:][:4].mean(), counts[end:][:day].mean()]
                )
                yield "right size", bool((np.abs(np.log2((level + 3) / (means + 3))) <= 1).any())
        since = max(end - 2, 1) if day else end - 1


def _shifts(counts: Counts, alarms: list[Alarm]) -> Verdicts:
    if len(counts) < 28:
        return
    medians = np.median(np.lib.stride_tricks.sliding_window_view(counts, 14), axis=1)
    gain, doublings = medians[14:] - medians[:-14], np.log2((medians[14:] + 1) / (medians[:-14] + 1))
    for sign in (1, -1):
        for days in _clusters(14 + np.flatnonzero((sign * doublings >= 1) & (sign * gain >= 10)), 8):
            if len(days) >= 4:
                yield "shifts found", any(one.sign == sign and days[0] - 7 < one.end <= days[-1] + 7 for one in alarms)


def _rises(counts: Counts, alarms: list[Alarm], span: int, day: int, after: int) -> Verdicts:
    ahead = _median_ahead(np.pad(counts, (day, 0)), span)
    now = np.arange(len(counts)) + day
    lasting = np.min([counts, np.append(counts[1:], 0), ahead[now]], axis=0)
    ups = np.array([alarm.end for alarm in alarms if alarm.sign > 0])
    for name, factor, back, within in (("rises found", 2, 2 * span, span), ("surges in time", 3, span, 2)):
        usual = np.maximum(ahead[now - back], ahead[now - day])
        for start, *_ in _clusters(np.flatnonzero(lasting >= factor * usual + 20), 2 * span):
            if start > after:
                yield name, bool(((ups > start - back) & (ups <= start + within)).any())


def _median_ahead(counts: Counts, span: int) -> Counts:
    middles = [median_filter(sign * counts, span, mode="constant", origin=-(span // 2)) * sign for sign in (1, -1)]
    return np.mean(middles, axis=0)


def _clusters(places: NDArray[Any], gap: int) -> list[NDArray[Any]]:
    return np.split(places, np.flatnonzero(np.diff(places) >= gap) + 1) if len(places) else []
