"""One interval of many videos: forecast the next count, add a margin, and see whether the last message still holds."""

import math

import numba
import numpy as np
from numpy.typing import NDArray

from rcpd.adaptive.kernels.compiled import clamp, compiled
from rcpd.adaptive.state import Record
from rcpd.demand.state import ROW, STEP_RATIO, STEPS

_MOST_COUNT = 1e15
# Few views scatter more than their share of the level says, as if there were this many more.
_CLUMP = 10.0
_SLOW_GAIN = 0.15
_ERROR_MEMORY = 64
_FIRST_ERROR = 0.04
# No single count teaches more than this many mean errors, or a step would pass for noise.
_MOST_ERRORS = 8.0
_TREND_GAIN = 0.05
# A fall to less than a twentieth is traffic going off, after which the average is of no use.
_STOP_RATIO, _STOP_VIEWS = 20.0, 15.0
# So it is after two counts that are this many of its mean errors above it.
_STEP_ERRORS = 5.0

# The margin: a share of the level, and multiples of the mean error and the trend.
_LEAST_MARGIN = 0.012
_ERROR_MARGIN = 0.375
_TREND_MARGIN = 2.2
# A channel that goes on the air soon fills up as it did before.
_WARM_UP = 3
_USUAL_SHARE = 0.9
_MOST_GROWTH = 15.0

# The band: a share of the plan, and a multiple of the mean error. A plan that is too high does less harm.
_RISE_BAND = 0.016
_RISE_ERRORS = 0.75
_FALL_BAND = 0.25
_FALL_ERRORS = 4.3
# A message is renewed before its schedule runs out.
_RENEWAL_STEP = STEPS - 4


@compiled
def _spread(level: float, factor: float) -> float:
    return math.sqrt(level * (level + _CLUMP / factor))


@compiled
def _learn_errors(row: Record, count: float, factor: float) -> None:
    if not row.errors:
        row.error = row.last_error = row.slow_error = _FIRST_ERROR
    row.errors = min(row.errors + 1, _ERROR_MEMORY)
    gain, spread, most = 1 / (row.errors + 1), _spread(row.level, factor), _MOST_ERRORS * (row.error + 0.02)
    row.last_error += gain * (min(abs(count - row.last) / spread, most) - row.last_error)
    row.slow_error += gain * (min(abs(count - row.slow) / spread, most) - row.slow_error)
    row.error += gain * (min(abs(count - row.level) / spread, most) - row.error)


@compiled
def _share_of_last(row: Record) -> float:
    """Each forecast counts by the inverse square of its error: the last count on smooth traffic, else the average."""
    return float(1 / (1 + ((row.last_error + 0.01) / (row.slow_error + 0.01)) ** 2))


@compiled
def _follow(row: Record, floor: float, views: float, factor: float) -> None:
    count, before = views / factor, row.level
    if row.age:
        _learn_errors(row, count, factor)
        leaps = before * factor > _STOP_RATIO * views + _STOP_VIEWS
        steps_up = min(count, row.last) > row.slow + _STEP_ERRORS * (row.slow_error + 0.02) * _spread(row.slow, factor)
    else:
        leaps, steps_up = views >= before * factor + 2 * floor, False
    row.slow = count if leaps or steps_up else row.slow + _SLOW_GAIN * (count - row.slow)
    row.last = count
    row.level = row.slow + (_share_of_last(row) * (count - row.slow) if row.age else 0.0)
    row.trend = 0.0 if leaps else row.trend + _TREND_GAIN * (row.level - before - row.trend)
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
    noise = _ERROR_MARGIN * row.error * _spread(row.level, factor)
    plan = row.level * (1 + _LEAST_MARGIN) + noise + _TREND_MARGIN * row.trend * _share_of_last(row)
    if row.age <= _WARM_UP:
        plan = max(plan, min(_USUAL_SHARE * row.usual_top, _MOST_GROWTH * row.level))
    return float(max(plan, row.level) * factor)


@compiled
def _is_wrong(row: Record, plan: float, factor: float, step: int) -> bool:
    if not plan or not row.sent.plan:
        return bool(plan != row.sent.plan)
    if step >= _RENEWAL_STEP:
        return True
    said = row.sent.plan * STEP_RATIO ** float(row.sent.powers[step])
    error = row.error * _spread(row.level, factor) * factor
    too_low = plan > said * (1 + _RISE_BAND) + _RISE_ERRORS * error
    return bool(too_low or plan < said / (1 + _FALL_BAND) - min(_FALL_ERRORS * error, said / 2))


@numba.njit(
    numba.int64[::1](
        numba.from_dtype(ROW)[::1],
        numba.int64[:],
        numba.float64[:],
        numba.float64[:, :],
        numba.float64,
        numba.int64,
        numba.int64,
        numba.boolean,
    ),
    cache=True,
    nogil=True,
    error_model="numpy",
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
) -> NDArray[np.int64]:
    """Returns the slots whose `sent` is new, but for its powers.

    The columns of `factors` are the cycles' at this interval, the next, and the first and last of the next one's step.
    """
    renewed, found = np.empty(len(slots), np.int64), 0
    for place, slot in enumerate(slots):
        row, count = rows[slot], clamp(views[place], 0.0, _MOST_COUNT)
        if lacking and count <= row.level * factors[place, 0]:
            continue
        _follow(row, floor, count, factors[place, 0])
        factor = max(factors[place, 1], factors[place, 2], factors[place, 3])
        plan = _plan(row, factor)
        if _is_wrong(row, plan, factor, (interval + 1) // step_length - row.sent.at // step_length):
            row.sent.at, row.sent.views, row.sent.plan = interval + 1, row.level * factors[place, 1], plan
            renewed[found] = slot
            found += 1
    return renewed[:found].copy()
