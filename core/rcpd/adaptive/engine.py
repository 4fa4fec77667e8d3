"""Runs the default preset."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rcpd.adaptive.calendar import moments, phases
from rcpd.adaptive.preset import Adaptive
from rcpd.adaptive.rules import rules_for
from rcpd.adaptive.state import SETTLING_LENGTH, TRAINING_LENGTH, row_type
from rcpd.engine import ALARM, NEW, Alarms, Engine, Rows

# Two short loops over rows that stay in the processor's cache overlap their waits better than one long loop.
_BLOCK = 64


class AdaptiveEngine(Engine):
    def __init__(self, preset: Adaptive, interval_seconds: float) -> None:
        super().__init__(preset, row_type(preset.dimensions), {})
        self._interval_seconds = interval_seconds
        self._rules = rules_for(preset, interval_seconds)

    def advance(self, rows: Rows, counts: NDArray[np.float64], active: NDArray[np.bool_], interval: int) -> Alarms:
        from rcpd.adaptive.kernels.advance import advance  # numba takes a second to import

        alarms = np.empty(len(rows), ALARM)
        now = phases(interval, self._interval_seconds)
        fired = advance(rows["tracks"], rows["cycles"], counts, active, now, self._rules, alarms, np.empty(_BLOCK))
        return alarms[:fired].copy()

    def mark_new(self, rows: Rows, slots: NDArray[np.int64]) -> None:
        rows["tracks"]["last_kind"][slots, 0] = NEW

    def recall(self, rows: Rows, told: Alarms) -> None:
        views, slots = rows["tracks"][:, 0], told["series"]
        views["level"][slots] = views["told"][slots] = told["mean_after"]
        views["told_views"][slots] = np.where(told["views_now"], told["views_now"], told["mean_after"])
        views["last_direction"][slots], views["last_kind"][slots] = told["direction"], told["kind"]
        views["age"][slots] = np.where(told["direction"], 0, SETTLING_LENGTH)
        for name in ("leap", "rise", "fall"):
            views[name][slots] = np.zeros(1, views.dtype[name])

    def factors(self, rows: Rows, slots: NDArray[np.int64], intervals: Sequence[int]) -> NDArray[np.float64]:
        from rcpd.adaptive.kernels.advance import foresee

        factors = np.ones((len(slots), len(intervals)))
        foresee(rows["cycles"], slots, moments(intervals, self._interval_seconds), factors)
        return factors

    def describe(self, row: np.void) -> tuple[str, float | None]:
        views = row["tracks"][0]
        if views["age"] >= TRAINING_LENGTH or views["last_direction"]:
            return "monitoring", float(views["level"])
        return "training", float(views["level"]) if views["age"] else None
