"""One interval of many videos: forecast the next count, add a margin, and see whether the last message still holds."""

import math

import numba
import numpy as np
from numpy.typing import NDArray

from rcpd.adaptive.state import CLUMP, MOST_COUNT, STOP_RATIO, Record
from rcpd.compiling import compiled, kernel
from rcpd.compiling.arithmetic import clamp
from rcpd.demand.state import ROW, STEP_RATIO, STEPS

# The average follows about this many intervals. The trend and the errors need more counts than a level does.
_AVERAGE_MEMORY, _TREND_MEMORY, _ERROR_MEMORY = 7, 20, 64
# Every mean error counts as larger by this share of the level, so that smooth traffic has a margin and a band too.
_LEAST_ERROR = 0.02
# A count this many mean errors off is no noise. It teaches no more than that, and two of them are a step.
_FAR = 5.0
# The margin covers half a mean error, and the trend until a cache that is asked for now can serve.
_ERROR_MARGIN, _TREND_INTERVALS = 0.5, 2
# A channel that goes on the air fills up as it did before, within this many intervals.
_WARM_UP = 3
# A plan that is too high does less harm than one that is too low, so it stands until it is wrong by this share and
# this many errors.
_FALL_BAND, _FALL_ERRORS = 0.05, 2
# A message is renewed before its schedule runs out.
_RENEWAL_STEP = STEPS - 4


@compiled
def _spread(level: float, factor: float) -> float:
    """What errors are shares of. It is the level, but for few views, which scatter more."""
    return math.sqrt(level * (level + CLUMP / factor))


@compiled
def _in_views(error: float, level: float, factor: float) -> float:
    return (error + _LEAST_ERROR) * _spread(level, factor)


@compiled
def _learn_errors(row: Record, count: float, factor: float) -> None:
    row.errors = min(row.errors + 1, _ERROR_MEMORY)
    gain, spread, most = 1 / row.errors, _spread(row.level, factor), _FAR * (row.error + _LEAST_ERROR)
    row.last_error += gain * (min(abs(count - row.last) / spread, most) - row.last_error)
    row.slow_error += gain * (min(abs(count - row.slow) / spread, most) - row.slow_error)
    row.error += gain * (min(abs(count - row.level) / spread, most) - row.error)


@compiled
def _share_of_last(row: Record) -> float:
    """Each forecast counts by the inverse square of its error: the last count on smooth traffic, else the average."""
    return float(1 / (1 + ((row.last_error + _LEAST_ERROR / 2) / (row.slow_error + _LEAST_ERROR / 2)) ** 2))


@compiled
def _follow(row: Record, floor: float, views: float, factor: float) -> None:
    count, before = views / factor, row.level
    if row.age:
        _learn_errors(row, count, factor)
        leaps = before * factor > STOP_RATIO * views + CLUMP
        steps_up = min(count, row.last) > row.slow + _FAR * _in_views(row.slow_error, row.slow, factor)
    else:
        leaps, steps_up = views >= before * factor + 2 * floor, False
    row.slow = count if leaps or steps_up else row.slow + (count - row.slow) / _AVERAGE_MEMORY
    row.last = count
    row.level = row.slow + (_share_of_last(row) * (count - row.slow) if row.age else 0.0)
    row.trend = 0.0 if leaps else row.trend + (row.level - before - row.trend) / _TREND_MEMORY
    # It leaves at half the floor, so that a video near the floor does not come and go.
    if row.level * factor >= (floor / 2 if row.age else floor):
        row.age, row.top = min(row.age + 1, 255), max(row.top, row.level)
    elif row.age:
        row.usual_top = (row.usual_top + row.top) / 2 if row.usual_top else row.top
        row.age = row.top = 0
    elif row.level * factor < floor / 100:
        row.level = row.slow = row.trend = 0


@compiled
def _plan(row: Record, factor: float) -> float:
    if not row.age:
        return 0.0
    margin = _ERROR_MARGIN * _in_views(row.error, row.level, factor)
    plan = row.level + max(margin + _TREND_INTERVALS * row.trend * _share_of_last(row), 0.0)
    if row.age <= _WARM_UP:
        plan = max(plan, min(row.usual_top, STOP_RATIO * row.level))
    return float(plan * factor)


@compiled
def _is_wrong(row: Record, plan: float, factor: float, step: int) -> bool:
    if not plan or not row.sent.plan:
        return bool(plan != row.sent.plan)
    if step >= _RENEWAL_STEP:
        return True
    said = row.sent.plan * STEP_RATIO ** float(row.sent.powers[step])
    error = _in_views(row.error, row.level, factor) * factor
    return bool(plan > said + error or plan < said * (1 - _FALL_BAND) - min(_FALL_ERRORS * error, said / 2))


@kernel(
    numba.from_dtype(ROW)[::1],
    *(numba.int64[:], numba.float64[:], numba.float64[:, :]),
    *(numba.float64, numba.int64, numba.int64, numba.boolean),
    numba.int64[::1],
)
def advance(
    rows: NDArray[np.void],
    slots: NDArray[np.int64],
    views: NDArray[np.float64],
    factors: NDArray[np.float64],
    floor: float,
    interval: int,
    step_length: int,
    lacking: bool,
    renewed: NDArray[np.int64],
) -> int:
    """Starts `renewed` with the slots whose `sent` is new, but for its powers, and returns their number.

    The columns of `factors` are the cycles' at this interval, the next, and the first and last of the next one's step.
    """
    found = 0
    for place, slot in enumerate(slots):
        row, count = rows[slot], clamp(views[place], 0.0, MOST_COUNT)
        if lacking and count <= row.level * factors[place, 0]:
            continue
        _follow(row, floor, count, factors[place, 0])
        factor = max(factors[place, 1], factors[place, 2], factors[place, 3])
        plan = _plan(row, factor)
        if _is_wrong(row, plan, factor, (interval + 1) // step_length - row.sent.at // step_length):
            row.sent.at, row.sent.views, row.sent.plan = interval + 1, row.level * factors[place, 1], plan
            row.sent.error = row.error * _spread(row.level, factors[place, 1]) * factors[place, 1]
            share = _share_of_last(row)
            row.sent.drift = row.sent.error * (share + (1 - share) / _AVERAGE_MEMORY)
            renewed[found] = slot
            found += 1
    return found
