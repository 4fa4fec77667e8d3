"""The interval that a file's times suggest."""

import numpy as np

from rcpd_streams.input.files.table import ViewTable

_MINUTE_MS, _HOUR_MS, _DAY_MS = 60_000, 3_600_000, 86_400_000
_ROUND_MS = (_MINUTE_MS, 5 * _MINUTE_MS, 15 * _MINUTE_MS, _HOUR_MS, 6 * _HOUR_MS, _DAY_MS, 7 * _DAY_MS)
_STEPS_THAT_TELL = 10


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
    order = np.argsort(table.videos, kind="stable")
    steps = np.diff(table.times_ms[order])[np.diff(table.videos[order]) == 0]
    usual = float(np.median(steps)) if len(steps) else _MINUTE_MS
    return min(_ROUND_MS, key=lambda length: max(length / usual, usual / length))
