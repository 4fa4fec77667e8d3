"""Counts and times in their usual spellings. Any other gives UNUSABLE, and is left to the reader of one value."""

import numpy as np

from rcpd.compiling import compiled, kernel
from rcpd_streams.input.access_logs import MONTHS
from rcpd_streams.input.machine_code import (
    BYTES,
    FLAGS,
    NINE,
    NUMBERS,
    ZERO,
    Bytes,
    Flags,
    Numbers,
    byte,
    digits_end,
    has_shape,
    peek,
    shape,
)
from rcpd_streams.input.messages.spans import Spans
from rcpd_streams.input.times import END_OF_TIME_MS, MICROSECONDS_BELOW, MILLISECONDS_BELOW, SECONDS_BELOW, UNUSABLE

_POINT, _MINUS, _SLASH, _Z = b".-/Z"
_ISO, _ISO_ZONE = shape("9999-99-99T99:99:99"), shape("±99:99")
_LOGGED, _LOGGED_ZONE = shape("99/aaa/9999:99:99:99"), shape(" ±9999")
_MONTH_NAMES = np.array([int.from_bytes(name.encode()) for name in MONTHS])
_MONTH_STARTS = np.arange("1970-01", "2200-02", dtype="M8[M]").astype("M8[D]").astype(np.int64)
_COUNT_DIGITS, _TIME_DIGITS, _FRACTION_DIGITS = 15, 19, 9
_EXACT_SECONDS = 2**32  # below which a float holds a time to the microsecond


def usual_counts(cells: Spans) -> Numbers:
    _read_counts(cells.data, cells.starts, cells.stops, counts := np.empty(len(cells), np.int64))
    return counts


def usual_times(cells: Spans) -> tuple[Numbers, Flags]:
    """Epoch numbers, RFC 3339 and access logs' times, in milliseconds, and which name no zone and were taken as UTC."""
    times_ms, are_local = np.empty(len(cells), np.int64), np.empty(len(cells), np.bool_)
    _read_times(cells.data, cells.starts, cells.stops, times_ms, are_local)
    return times_ms, are_local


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
def _two_digits(data: Bytes, at: int) -> int:
    return 10 * byte(data, at) + byte(data, at + 1) - 11 * ZERO


@compiled
def _date(data: Bytes, at: int, stop: int, is_logged: bool) -> tuple[int, int, int]:
    """The year, the month and the day, or zeros."""
    if not is_logged and has_shape(data, at, stop, _ISO):
        return _number(data, at, at + 4), _two_digits(data, at + 5), _two_digits(data, at + 8)
    if is_logged and has_shape(data, at, stop, _LOGGED):
        name = byte(data, at + 3) << 16 | byte(data, at + 4) << 8 | byte(data, at + 5)
        for month in range(len(_MONTH_NAMES)):
            if _MONTH_NAMES[month] == name:
                return _number(data, at + 7, at + 11), month + 1, _two_digits(data, at)
    return 0, 0, 0


@compiled
def _calendar_time(data: Bytes, at: int, stop: int, is_logged: bool) -> tuple[int, bool]:
    year, month, day = _date(data, at, stop, is_logged)
    months = 12 * (year - 1970) + month - 1
    if not (1 <= month <= 12 and 0 <= months < len(_MONTH_STARTS) - 1):
        return UNUSABLE, False
    at += len(_LOGGED) if is_logged else len(_ISO)
    hour, minute, second = _two_digits(data, at - 8), _two_digits(data, at - 5), _two_digits(data, at - 2)
    days = _MONTH_STARTS[months] + day - 1
    if not day or days >= _MONTH_STARTS[months + 1] or hour >= 24 or max(minute, second) >= 60:
        return UNUSABLE, False
    microseconds, at = _fraction(data, at, stop)
    if stop - at == len(_ISO_ZONE) and has_shape(data, at, stop, _LOGGED_ZONE if is_logged else _ISO_ZONE):
        hours, minutes = _two_digits(data, at + 1 + is_logged), _two_digits(data, stop - 2)
        if hours >= 24 or minutes >= 60:
            return UNUSABLE, False
        minute += (60 * hours + minutes) * (1 if byte(data, at + is_logged) == _MINUS else -1)
    elif at < stop and (is_logged or byte(data, at) != _Z or at + 1 < stop):
        return UNUSABLE, False
    seconds = ((days * 24 + hour) * 60 + minute) * 60 + second
    return 1000 * seconds + microseconds // 1000, at == stop


@kernel(BYTES, NUMBERS, NUMBERS, NUMBERS, FLAGS)
def _read_times(data: Bytes, starts: Numbers, stops: Numbers, times_ms: Numbers, are_local: Flags) -> None:
    for row in range(len(starts)):
        start, stop = starts[row], stops[row]
        after_digits = digits_end(data, start, stop)
        mark = peek(data, after_digits, stop)
        if mark in (_MINUS, _SLASH):
            time_ms, are_local[row] = _calendar_time(data, start, stop, mark == _SLASH)
        else:
            time_ms, are_local[row] = _epoch_time(data, start, after_digits, stop), False
        times_ms[row] = time_ms if 0 <= time_ms < END_OF_TIME_MS else UNUSABLE


@kernel(BYTES, NUMBERS, NUMBERS, NUMBERS)
def _read_counts(data: Bytes, starts: Numbers, stops: Numbers, counts: Numbers) -> None:
    for row in range(len(starts)):
        start, stop = starts[row], stops[row]
        is_usual = 0 < stop - start <= _COUNT_DIGITS and digits_end(data, start, stop) == stop
        counts[row] = _number(data, start, stop) if is_usual else UNUSABLE
