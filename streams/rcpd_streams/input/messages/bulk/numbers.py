"""Counts and times in their usual spellings. Any other gives UNUSABLE, and is left to the reader of one value."""

import numba
import numpy as np

from rcpd.compiling import compiled, kernel
from rcpd_streams.input.machine_code import (
    BYTES,
    NINE,
    NUMBERS,
    SPACE,
    ZERO,
    Bytes,
    Numbers,
    byte,
    digits_end,
    peek,
)
from rcpd_streams.input.messages.spans import Spans
from rcpd_streams.input.times import END_OF_TIME_MS, MICROSECONDS_BELOW, MILLISECONDS_BELOW, SECONDS_BELOW, UNUSABLE

_POINT, _PLUS, _MINUS, _COLON, _T, _Z = b".+-:TZ"
_LOCAL_SHAPE = np.frombuffer(b"9999-99-99T99:99:99", np.uint8)
_MONTH_STARTS = np.arange("1970-01", "2200-02", dtype="M8[M]").astype("M8[D]").astype(np.int64)
_COUNT_DIGITS, _TIME_DIGITS, _FRACTION_DIGITS = 15, 19, 9
_EXACT_SECONDS = 2**32  # below which a float holds a time to the microsecond


def usual_counts(cells: Spans) -> Numbers:
    _read_counts(cells.data, cells.starts, cells.stops, counts := np.empty(len(cells), np.int64))
    return counts


def usual_times(cells: Spans, local_is_utc: bool) -> Numbers:
    """Epoch numbers and RFC 3339, in milliseconds."""
    _read_times(cells.data, cells.starts, cells.stops, local_is_utc, times_ms := np.empty(len(cells), np.int64))
    return times_ms


@compiled
def _number(data: Bytes, start: int, stop: int) -> int:
    number = 0
    for at in range(start, stop):
        number = 10 * number + byte(data, at) - ZERO
    return number


@compiled
def _fraction(data: Bytes, at: int, stop: int) -> tuple[int, int]:
    """The microseconds of any fraction that begins here, and its end."""
    end = digits_end(data, at + 1, stop)
    if peek(data, at, stop) != _POINT or not 0 < end - at - 1 <= _FRACTION_DIGITS:
        return 0, at
    microseconds = 0
    for place in range(at + 1, at + 7):
        microseconds = 10 * microseconds + (byte(data, place) - ZERO if place < end else 0)
    return microseconds, end


@compiled
def _epoch_time(data: Bytes, start: int, point: int, stop: int) -> int:
    microseconds, end = _fraction(data, point, stop)
    if end < stop or not 0 < point - start <= _TIME_DIGITS - (peek(data, start, stop) == NINE):  # within 64 bits
        return UNUSABLE
    number = _number(data, start, point)
    if end > point and (number >= _EXACT_SECONDS or microseconds % 1000 == 999):  # a float might round it up
        return UNUSABLE
    if number < SECONDS_BELOW:
        return 1000 * number + microseconds // 1000
    return number // (1 if number < MILLISECONDS_BELOW else 1000 if number < MICROSECONDS_BELOW else 1_000_000)


@compiled
def _calendar_time(data: Bytes, at: int, stop: int, local_is_utc: bool) -> int:
    for place in range(len(_LOCAL_SHAPE)):
        each, model = peek(data, at + place, stop), _LOCAL_SHAPE[place]
        if not (ZERO <= each <= NINE if model == NINE else each == model or (model == _T and each == SPACE)):
            return UNUSABLE
    year, month, day = _number(data, at, at + 4), _number(data, at + 5, at + 7), _number(data, at + 8, at + 10)
    hour, minute = _number(data, at + 11, at + 13), _number(data, at + 14, at + 16)
    second, months = _number(data, at + 17, at + 19), 12 * (year - 1970) + month - 1
    if not (1 <= month <= 12 and 0 <= months < len(_MONTH_STARTS) - 1 and hour < 24 and max(minute, second) < 60):
        return UNUSABLE
    if not 1 <= day <= _MONTH_STARTS[months + 1] - _MONTH_STARTS[months]:
        return UNUSABLE
    microseconds, at = _fraction(data, at + len(_LOCAL_SHAPE), stop)
    sign = peek(data, at, stop)
    if sign in (_PLUS, _MINUS) and stop - at == len("+00:00") and byte(data, at + 3) == _COLON:
        hours, minutes = _number(data, at + 1, at + 3), _number(data, at + 4, stop)
        if digits_end(data, at + 1, stop) < at + 3 or digits_end(data, at + 4, stop) < stop:
            return UNUSABLE
        if hours >= 24 or minutes >= 60:
            return UNUSABLE
        minute -= (60 * hours + minutes) * (1 if sign == _PLUS else -1)
    elif not (local_is_utc if at == stop else sign == _Z and at + 1 == stop):
        return UNUSABLE
    seconds = (((_MONTH_STARTS[months] + day - 1) * 24 + hour) * 60 + minute) * 60 + second
    return int(1000 * seconds + microseconds // 1000)


@kernel(BYTES, NUMBERS, NUMBERS, numba.boolean, NUMBERS)
def _read_times(data: Bytes, starts: Numbers, stops: Numbers, local_is_utc: bool, times_ms: Numbers) -> None:
    for row in range(len(starts)):
        start, stop = starts[row], stops[row]
        after_digits = digits_end(data, start, stop)
        if peek(data, after_digits, stop) == _MINUS:
            time_ms = _calendar_time(data, start, stop, local_is_utc)
        else:
            time_ms = _epoch_time(data, start, after_digits, stop)
        times_ms[row] = time_ms if 0 <= time_ms < END_OF_TIME_MS else UNUSABLE


@kernel(BYTES, NUMBERS, NUMBERS, NUMBERS)
def _read_counts(data: Bytes, starts: Numbers, stops: Numbers, counts: Numbers) -> None:
    for row in range(len(starts)):
        start, stop = starts[row], stops[row]
        is_usual = 0 < stop - start <= _COUNT_DIGITS and digits_end(data, start, stop) == stop
        counts[row] = _number(data, start, stop) if is_usual else UNUSABLE
