"""Weeks that repeat, with one known change in the last."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from benchmarks.accuracy.detectors import CONTENDERS, Alarm
from benchmarks.harness.real_counts import Series

Curve = NDArray[np.float64]
_INTERVAL_SECONDS, _WEEK = 900, 672
_VIDEOS, _WEEKS, _WARM_UP, _IN_TIME = 40, 7, 3 * _WEEK, 36


def _peak(hours: Curve, at: float, width: float) -> Curve:
    return np.asarray(np.exp((np.cos(2 * np.pi * (hours - at) / 24) - 1) * (12 / np.pi / width) ** 2))


def _evenings(hours: Curve) -> Curve:
    return 0.2 + _peak(hours, 20, 3)


def _weekend(hours: Curve) -> Curve:
    """It begins and ends at five in the morning."""
    return ((hours - 5) % 168 < 48).astype(np.float64)


def _office(hours: Curve) -> Curve:
    return 0.15 + (1 - _weekend(hours)) * _peak(hours, 13, 3)


def _in_fifth_week(hours: Curve) -> Curve:
    return np.where(np.arange(len(hours)) // _WEEK == 4, 1.0, 0.0)


SHAPES: dict[str, Callable[[Curve], Curve]] = {
    "weekends three times as busy": lambda hours: _evenings(hours) * 3 ** _weekend(hours),
    "weekends a third as busy": lambda hours: _evenings(hours) / 3 ** _weekend(hours),
    "a morning peak on weekends": lambda hours: _evenings(hours) + _weekend(hours) * _peak(hours, 9, 2),
    "office hours": _office,
    "office hours, and one holiday": lambda hours: np.where(
        _in_fifth_week(hours) * (hours % 168 // 24 == 4), 0.15, _office(hours)
    ),
    "office hours, and the clocks change": lambda hours: _office(hours + (_in_fifth_week(hours).cumsum() > 0)),
}


def rows(seed: int) -> Iterator[list[str]]:
    rng = np.random.default_rng(seed)
    for name, shape in SHAPES.items():
        starts = rng.integers((_WEEKS - 1) * _WEEK, _WEEKS * _WEEK - _IN_TIME, _VIDEOS).tolist()
        factors = rng.choice([3, 5, 1 / 3, 1 / 5], _VIDEOS).tolist()
        series = []
        for start, factor in zip(starts, factors, strict=True):
            rate = shape((np.arange(_WEEKS * _WEEK) + rng.integers(_WEEK)) / 4) * rng.uniform(300, 5000)
            rate[start:] *= factor
            series.append(Series(0, rng.poisson(rate * rng.gamma(100, 1 / 100, len(rate))).astype(np.float64)))
        yield [name, *(_score(starts, factors, run(series, _INTERVAL_SECONDS)) for run in CONTENDERS.values())]


def _score(starts: list[int], factors: list[float], alarms: list[list[Alarm]]) -> str:
    """False alarms a video and week / the share found / the median delay."""
    delays, false = [], 0
    for start, factor, own in zip(starts, factors, alarms, strict=True):
        false += sum(_WARM_UP < alarm.end <= start for alarm in own)
        answers = [one.end - start for one in own if 0 < one.end - start <= _IN_TIME and one.sign * (factor - 1) > 0]
        delays += answers[:1]
    rate = false * _WEEK / sum(start - _WARM_UP for start in starts)
    return f"{rate:.2f} / {len(delays) / len(starts):.0%} / {f'{np.median(delays):.0f}' if delays else '-'}"
