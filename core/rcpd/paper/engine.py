"""Runs the paper's preset."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rcpd.engine import ALARM, SHIFT, Alarms, Engine, Rows
from rcpd.paper.critical_values import critical_value
from rcpd.paper.preset import Paper
from rcpd.paper.state import COLLECTING, MONITORING, Settings, row_type


class PaperEngine(Engine):
    def __init__(self, preset: Paper, interval_seconds: float) -> None:
        layout = {"history": int(preset.history), "statistic": preset.statistic}
        super().__init__(preset, row_type(preset.dimensions, preset.history), layout)
        self._preset = preset

    def mark_new(self, rows: Rows, slots: NDArray[np.int64]) -> None:
        """The paper trains on a new series as on any other."""

    def recall(self, rows: Rows, told: Alarms) -> None:
        """The paper's method keeps no level across an alarm, so these series train anew."""
        rows[told["series"]] = np.zeros(1, rows.dtype)

    def describe(self, row: np.void) -> tuple[str, float | None]:
        phase = row["progress"]["phase"]
        if phase == MONITORING:
            return "monitoring", float(row["level"][0])
        return "training" if phase == COLLECTING else "paused", None

    def advance(self, rows: Rows, counts: NDArray[np.float64], active: NDArray[np.bool_], interval: int) -> Alarms:
        from rcpd.paper.kernels.online import advance

        alarms = np.empty(len(rows), ALARM)
        state = rows["progress"], rows["level"], rows["whitener"], rows["excess"], rows["history"]
        fired = advance(*state, counts, active, self._settings, alarms)
        alarms = alarms[:fired].copy()
        alarms["kind"], alarms["views_now"] = SHIFT, alarms["mean_after"]
        return alarms

    @cached_property
    def _settings(self) -> Settings:
        preset = self._preset
        signal_lag, fast_lag, slow_lag = map(int, preset.macd_lags)
        return Settings(
            offline_critical=critical_value("offline", alpha=preset.alpha, dimensions=preset.dimensions),
            online_critical=critical_value(
                preset.statistic, alpha=preset.alpha, gamma=preset.gamma, dimensions=preset.dimensions
            ),
            gamma=float(preset.gamma),
            training_length=int(preset.training_length),
            shortest_training=int(preset.shortest_training),
            window=int(preset.window),
            pause=int(preset.pause),
            ratio=preset.statistic == "ratio",
            macd=preset.trend == "macd",
            signal_lag=signal_lag,
            fast_lag=fast_lag,
            slow_lag=slow_lag,
            trend_delay=int(preset.macd_span),
        )
