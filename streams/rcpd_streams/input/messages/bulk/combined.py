"""Finds the fields of access-log lines in the common and combined formats, as `access_logs.FORMATS` has them."""

from collections.abc import Sequence

import numpy as np

from rcpd.compiling import compiled, kernel
from rcpd_streams.input.machine_code import (
    BYTES,
    CELLS,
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
    line_end,
    peek,
    plain_end,
)
from rcpd_streams.input.messages.bulk.any_lines import LineField
from rcpd_streams.input.messages.bulk.columns import Spelling, Splitter, Verbatim, split_by

_FIELDS = ("client", "time", "method", "url", "status", "bytes", "referer", "agent")
_CLIENT, _TIME, _METHOD, _URL, _STATUS, _BYTES, _REFERER, _AGENT = range(len(_FIELDS))
_BRACKET, _DASH, _LETTER, _A, _Z = b"[-aAZ"
_IN_A_WORD = SPACE + 1  # the lowest byte
_LOWER_CASE = 0x20
_OTHER_STARTS = tuple(b'{["# \t')  # of JSON or a note
_TIME_SHAPE = np.frombuffer(b'[99/aaa/9999:99:99:99 -9999] "', np.uint8)


def combined_splitter(names: Sequence[str]) -> Splitter | None:
    if any("." in name for name in names):
        return None
    wanted = np.array([names.index(name) if name in names else -1 for name in _FIELDS], np.int64)
    spellings: list[Spelling] = [Verbatim() if name == "url" else LineField(name) for name in names]
    return lambda values: split_by(_find, values, spellings, wanted)


@compiled
def _has_time(data: Bytes, at: int, stop: int) -> bool:
    if at + len(_TIME_SHAPE) > stop:
        return False
    fits = True
    for place in range(len(_TIME_SHAPE)):
        each, model = byte(data, at + place), _TIME_SHAPE[place]
        if model == NINE:
            fits &= ZERO <= each <= NINE
        elif model == _LETTER:
            fits &= _A <= each & ~_LOWER_CASE <= _Z
        else:
            fits &= each == model or (model == _DASH and each == ord("+"))
    return fits


@compiled
def _keep(cells: Numbers, column: int, row: int, start: int, stop: int) -> None:
    if column >= 0:
        cells[column, 0, row], cells[column, 1, row] = start, stop


@compiled
def _split(data: Bytes, at: int, stop: int, wanted: Numbers, cells: Numbers, row: int) -> bool:
    client = ident = user = -1  # the last three words before the time
    while peek(data, at, stop) != _BRACKET:
        client, ident, user, at = ident, user, at, plain_end(data, at, stop, _IN_A_WORD) + 1
        if at == user + 1 or peek(data, at - 1, stop) != SPACE:
            return False
    if client < 0 or not _has_time(data, at, stop):
        return False
    _keep(cells, wanted[_CLIENT], row, client, ident - 1)
    _keep(cells, wanted[_TIME], row, at + 1, at + len(_TIME_SHAPE) - 3)

    start = at = at + len(_TIME_SHAPE)
    while _A <= peek(data, at, stop) <= _Z:
        at += 1
    if at > start and peek(data, at, stop) == SPACE:
        _keep(cells, wanted[_METHOD], row, start, at)
        start = at + 1
    url_end = plain_end(data, start, stop, _IN_A_WORD)
    at = plain_end(data, url_end, stop, SPACE)
    if url_end == start or peek(data, at, stop) != QUOTE or peek(data, at + 1, stop) != SPACE:
        return False
    _keep(cells, wanted[_URL], row, start, url_end)

    start, at = at + 2, digits_end(data, at + 2, stop)
    if at == start or peek(data, at, stop) != SPACE:
        return False
    _keep(cells, wanted[_STATUS], row, start, at)
    start = at + 1
    at = start + 1 if peek(data, start, stop) == _DASH else digits_end(data, start, stop)
    if at == start or (at < stop and byte(data, at) != SPACE):
        return False
    _keep(cells, wanted[_BYTES], row, start, at)

    if at < stop and max(wanted[_REFERER], wanted[_AGENT]) >= 0:
        for field in (_REFERER, _AGENT):
            start, end = at + 2, plain_end(data, at + 2, stop, SPACE)
            if (peek(data, at, stop), peek(data, at + 1, stop), peek(data, end, stop)) != (SPACE, QUOTE, QUOTE):
                return False
            _keep(cells, wanted[field], row, start, end)
            at = end + 1
    return True


@kernel(BYTES, NUMBERS, NUMBERS, NUMBERS, CELLS, FLAGS)
def _find(data: Bytes, starts: Numbers, stops: Numbers, wanted: Numbers, cells: Numbers, sure: Flags) -> None:
    for row in range(len(starts)):
        start = starts[row]
        if peek(data, start, stops[row]) not in _OTHER_STARTS:
            sure[row] = _split(data, start, line_end(data, start, stops[row])[0], wanted, cells, row)
