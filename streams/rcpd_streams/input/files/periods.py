"""The interval that a file's times suggest."""

import numpy as np
from numpy.typing import NDArray

from rcpd_streams.input.files.table import ViewTable

_MINUTE_MS, _HOUR_MS, _DAY_MS = 60_000, 3_600_000, 86_400_000
_ROUND_MS = (_MINUTE_MS, 5 * _MINUTE_MS, 15 * _MINUTE_MS, _HOUR_MS, 6 * _HOUR_MS, _DAY_MS, 7 * _DAY_MS)
_STEPS_THAT_TELL = 10
_JITTER = 0.2  # of a poll's period
MONTH_MS = 2_629_746_000  # a twelfth of the calendar's mean year


def period_ms(table: ViewTable) -> int:
    """The step that nearly all times are multiples of apart, or 0 where too few times tell."""
    steps = np.diff(table.times_ms)
    steps = steps[steps > 0]
    if len(steps) < _STEPS_THAT_TELL:
        return next((unit for unit in (_DAY_MS, _HOUR_MS) if not (table.times_ms % unit).any()), 0)
    usual = int(np.median(steps))
    # Not all, because local days have 23 or 25 hours twice a year.
    return usual if (steps % usual == 0).mean() >= 0.95 else int(np.gcd.reduce(steps))


def polling_period_ms(table: ViewTable) -> int:
    """The round interval that is nearest to the usual time between a video's readings."""
    steps = table.steps_ms()
    usual = float(np.median(steps)) if len(steps) else _MINUTE_MS
    return min(_ROUND_MS, key=lambda length: max(length / usual, usual / length))


def poll_ms(table: ViewTable) -> int:
    """The whole minutes that each video's rows are apart, give or take a little and but for gaps. 0 if they are not."""
    if len(steps := table.steps_ms()) < _STEPS_THAT_TELL:
        return 0
    usual = round(float(np.median(steps)) / _MINUTE_MS) * _MINUTE_MS
    usual = next((length for length in _ROUND_MS if abs(usual - length) <= length / 50), usual)
    if not usual:
        return 0
    multiples = np.rint(steps / usual)
    is_regular = (multiples >= 1) & (np.abs(steps - multiples * usual) <= _JITTER * usual)
    return usual if is_regular.mean() >= 0.9 else 0


def on_grid(table: ViewTable, interval_ms: int) -> ViewTable:
    """Each row at the start of an interval, so that a poll that is early or late does not slip into another."""
    turns = np.exp(2j * np.pi * (table.times_ms % interval_ms) / interval_ms)
    phase = (np.angle(turns.mean()) / (2 * np.pi) + _JITTER) % 1 - _JITTER
    return table.moved(lambda times_ms: np.rint(times_ms / interval_ms - phase).astype(np.int64) * interval_ms)


def by_month(table: ViewTable) -> ViewTable | None:
    """For rows that are all on the first day of a month, or all on the last: each at its month's own interval."""
    if (table.times_ms % _HOUR_MS).any() or len(days := np.unique((table.times_ms + _DAY_MS // 2) // _DAY_MS)) < 3:
        return None
    for shift in (0, 1):
        dates = (days + shift).astype("M8[D]")
        if (dates == dates.astype("M8[M]")).all():
            return table.moved(_to_months)
    return None


def _to_months(times_ms: NDArray[np.int64]) -> NDArray[np.int64]:
    return (times_ms + _DAY_MS // 2).astype("M8[ms]").astype("M8[M]").astype(np.int64) * MONTH_MS
