"""Finds the fields of access-log lines in the formats of `access_logs.FORMATS`: common, combined and HAProxy's."""

from collections.abc import Sequence

import numpy as np

from rcpd.compiling import compiled, kernel
from rcpd_streams.input.machine_code import (
    BYTES,
    CELLS,
    FAILED,
    FLAGS,
    NINE,
    NUMBERS,
    QUOTE,
    SPACE,
    ZERO,
    Bytes,
    Flags,
    Numbers,
    byte,
    digits_end,
    has_shape,
    line_end,
    peek,
    plain_end,
    shape,
)
from rcpd_streams.input.messages.bulk.any_lines import LineField
from rcpd_streams.input.messages.bulk.columns import Spelling, Splitter, Verbatim, split_by

_FIELDS = ("client", "time", "method", "url", "status", "bytes", "referer", "agent", "frontend", "backend")
_CLIENT, _TIME, _METHOD, _URL, _STATUS, _BYTES, _REFERER, _AGENT, _FRONTEND, _BACKEND = range(len(_FIELDS))
_BRACKET, _CLOSING_BRACKET, _DASH, _PLUS, _SLASH, _POINT, _COLON, _A, _Z = b"[]-+/.:AZ"
_IN_A_WORD = SPACE + 1  # the lowest byte
_OTHER_STARTS = tuple(b'{["# \t')  # of JSON or a note
_TIME_SHAPE, _ZONE_SHAPE = shape("[99/aaa/9999:99:99:99"), shape(" ±9999")


def known_line_splitter(names: Sequence[str]) -> Splitter | None:
    if any("." in name for name in names):
        return None
    wanted = np.array([names.index(name) if name in names else -1 for name in _FIELDS], np.int64)
    spellings: list[Spelling] = [Verbatim() if name == "url" else LineField(name) for name in names]
    return lambda values: split_by(_find, values, spellings, wanted)


@compiled
def _time_end(data: Bytes, at: int, stop: int) -> int:
    """The place of its closing bracket."""
    if not has_shape(data, at, stop, _TIME_SHAPE):
        return FAILED
    at += len(_TIME_SHAPE)
    if peek(data, at, stop) == _POINT and ZERO <= peek(data, at + 1, stop) <= NINE:
        at = digits_end(data, at + 1, stop)
    at += len(_ZONE_SHAPE) * has_shape(data, at, stop, _ZONE_SHAPE)
    return at if peek(data, at, stop) == _CLOSING_BRACKET and peek(data, at + 1, stop) == SPACE else FAILED


@compiled
def _keep(cells: Numbers, column: int, row: int, start: int, stop: int) -> None:
    if column >= 0:
        cells[column, 0, row], cells[column, 1, row] = start, stop


@compiled
def _request_end(data: Bytes, quote: int, stop: int, wanted: Numbers, cells: Numbers, row: int) -> int:
    start = at = quote + 1
    while _A <= peek(data, at, stop) <= _Z:
        at += 1
    if at > start and peek(data, at, stop) == SPACE:
        _keep(cells, wanted[_METHOD], row, start, at)
        start = at + 1
    url_end = plain_end(data, start, stop, _IN_A_WORD)
    at = plain_end(data, url_end, stop, SPACE)
    _keep(cells, wanted[_URL], row, start, url_end)
    return at + 1 if url_end > start and peek(data, quote, stop) == peek(data, at, stop) == QUOTE else FAILED


@compiled
def _answer_end(data: Bytes, space: int, stop: int, wanted: Numbers, cells: Numbers, row: int) -> int:
    start, at = space + 1, digits_end(data, space + 1, stop)
    if at == start or not peek(data, space, stop) == peek(data, at, stop) == SPACE:
        return FAILED
    _keep(cells, wanted[_STATUS], row, start, at)
    start = at + 1
    at = start + 1 if peek(data, start, stop) == _DASH else digits_end(data, start, stop)
    _keep(cells, wanted[_BYTES], row, start, at)
    return at if at > start and (at == stop or byte(data, at) == SPACE) else FAILED


@compiled
def _is_combined(data: Bytes, at: int, stop: int, wanted: Numbers, cells: Numbers, row: int) -> bool:
    """From after the time."""
    at = _answer_end(data, _request_end(data, at, stop, wanted, cells, row), stop, wanted, cells, row)
    if 0 <= at < stop and max(wanted[_REFERER], wanted[_AGENT]) >= 0:
        for field in range(_REFERER, _AGENT + 1):
            start, end = at + 2, plain_end(data, at + 2, stop, SPACE)
            if peek(data, at, stop) != SPACE or not peek(data, at + 1, stop) == peek(data, end, stop) == QUOTE:
                return False
            _keep(cells, wanted[field], row, start, end)
            at = end + 1
    return at != FAILED


@compiled
def _is_haproxy(data: Bytes, at: int, stop: int, wanted: Numbers, cells: Numbers, row: int) -> bool:
    """From after the time."""
    for field in range(_FRONTEND, _BACKEND + 1):
        start, at = at, plain_end(data, at, stop, _IN_A_WORD) + 1
        if at == start + 1 or peek(data, at - 1, stop) != SPACE or byte(data, start) == _BRACKET:
            return False
        _keep(cells, wanted[field], row, start, at - 1)
    timers = at
    while _SLASH <= peek(data, at, stop) <= NINE or peek(data, at, stop) in (_DASH, _PLUS):
        at += 1
    at = _answer_end(data, at, stop, wanted, cells, row) if at > timers else FAILED
    return at != FAILED and _request_end(data, plain_end(data, at, stop, SPACE), stop, wanted, cells, row) != FAILED


@compiled
def _split(data: Bytes, at: int, stop: int, wanted: Numbers, cells: Numbers, row: int) -> bool:
    third = second = last = -1  # the starts of the words before the time
    while peek(data, at, stop) != _BRACKET:
        third, second, last, at = second, last, at, plain_end(data, at, stop, _IN_A_WORD) + 1
        if peek(data, at - 1, stop) != SPACE:
            return False
    end = _time_end(data, at, stop)
    if end == FAILED:
        return False
    _keep(cells, wanted[_TIME], row, at + 1, end)
    if peek(data, end + 2, stop) == QUOTE:
        _keep(cells, wanted[_CLIENT], row, third, second - 1)
        has_words = third >= 0 and min(second - third, last - second, at - last) > 1
        return has_words and _is_combined(data, end + 2, stop, wanted, cells, row)
    colon = at - 2
    while colon > last and ZERO <= byte(data, colon) <= NINE:
        colon -= 1
    _keep(cells, wanted[_CLIENT], row, last, colon)
    has_port = last < colon < at - 2 and byte(data, colon) == _COLON
    return has_port and _is_haproxy(data, end + 2, stop, wanted, cells, row)


@kernel(BYTES, NUMBERS, NUMBERS, NUMBERS, CELLS, FLAGS)
def _find(data: Bytes, starts: Numbers, stops: Numbers, wanted: Numbers, cells: Numbers, sure: Flags) -> None:
    for row in range(len(starts)):
        start = starts[row]
        if peek(data, start, stops[row]) not in _OTHER_STARTS:
            sure[row] = _split(data, start, line_end(data, start, stops[row])[0], wanted, cells, row)
