"""Runs the default preset."""

import math

import numpy as np
from numpy.typing import NDArray

from rcpd.adaptive.calendar import phases
from rcpd.adaptive.preset import Adaptive
from rcpd.adaptive.state import TRAINING_LENGTH, row_type
from rcpd.engine import ALARM, Alarms, Engine, Rows


class AdaptiveEngine(Engine):
    def __init__(self, preset: Adaptive, interval_seconds: float) -> None:
        super().__init__(preset, row_type(preset.dimensions), {})
        self._interval_seconds = interval_seconds
        self._knobs = 1.0 + preset.least_change, math.log(preset.false_alarm_every)

    def advance(self, rows: Rows, counts: NDArray[np.float64], active: NDArray[np.bool_], interval: int) -> Alarms:
        from rcpd.adaptive.kernel import advance  # numba takes a second to import

        alarms = np.empty(len(rows), ALARM)
        now = phases(interval, self._interval_seconds)
        fired = advance(rows["tracks"], rows["cycles"], counts, active, now, *self._knobs, alarms)
        return alarms[:fired].copy()

    def describe(self, row: np.void) -> tuple[str, float | None]:
        age, level = row["tracks"]["age"][0], float(row["tracks"]["level"][0])
        return "monitoring" if age >= TRAINING_LENGTH else "training", level if age else None
