"""The hour that clocks show twice when they go back. A time that names no offset is first read as the earlier."""

from collections.abc import Iterator
from datetime import datetime, timedelta, tzinfo
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_MINUTE_MS, _DAY_MS = 60_000, 86_400_000
_LAST_DAY = 84_000  # in 2199

_Times = NDArray[np.int64]


class Repeat(NamedTuple):
    at_ms: int  # when the clocks go back
    shift_ms: int

    def holds(self, times_ms: _Times, turn: int = 0) -> NDArray[np.bool_]:
        """Which lie in the earlier of the two hours, or so many hours after it."""
        end_ms = self.at_ms + turn * self.shift_ms
        return (times_ms >= end_ms - self.shift_ms) & (times_ms < end_ms)


def repeats_among(times_ms: _Times, zone: tzinfo) -> Iterator[Repeat]:
    """Those whose earlier hour holds some of these times."""
    if zone.utcoffset(None) is not None:  # a fixed offset
        return
    days = np.flatnonzero(np.bincount(np.clip(times_ms // _DAY_MS, 0, _LAST_DAY))).tolist()
    for day in sorted({*days, *(day + 1 for day in days)}):
        if (repeat := _repeat_on(day, zone)) and repeat.holds(times_ms).any():
            yield repeat


def nearest_to(times_ms: _Times, sent_ms: _Times, zone: tzinfo) -> _Times:
    """Each time that occurs twice is taken as the later, if that is about when its message was sent."""
    for repeat in repeats_among(times_ms, zone):
        is_later = repeat.holds(times_ms) & (np.abs(sent_ms - times_ms - repeat.shift_ms) < repeat.shift_ms // 2)
        times_ms = times_ms + repeat.shift_ms * is_later
    return times_ms


@lru_cache(4096)
def _repeat_on(day: int, zone: tzinfo) -> Repeat | None:
    def offset_ms(time_ms: int) -> int:
        return (datetime.fromtimestamp(time_ms // 1000, zone).utcoffset() or timedelta()) // timedelta(milliseconds=1)

    before, after = offset_ms(day * _DAY_MS), offset_ms((day + 1) * _DAY_MS)
    if after >= before:
        return None
    minutes = range(day * _DAY_MS, (day + 1) * _DAY_MS + 1, _MINUTE_MS)
    return Repeat(next(time_ms for time_ms in minutes if offset_ms(time_ms) == after), before - after)
