"""Finds the variables of lines whose format is given, in one pass."""

from functools import lru_cache

import numpy as np

from rcpd.compiling import compiled, kernel
from rcpd_streams.input.log_lines.line_format import parse_format
from rcpd_streams.input.machine_code import (
    BYTES,
    CELLS,
    FAILED,
    FLAGS,
    NUMBERS,
    QUOTE,
    SPACE,
    TABLE,
    Bytes,
    Flags,
    Numbers,
    byte,
    digits_end,
    line_end,
    peek,
    plain_end,
)

_BACKSLASH, _SLASH, _COMMA, _COLON, _DASH, _A, _Z = b"\\/,:-AZ"
_FROM, _TO, _SPACES, _KIND = range(4)  # a step's columns; the first two are places in the texts
_OTHER, _STATUS, _REQUEST, _LIST, _BYTES = range(5)


@lru_cache(8)
def plan_for(line_format: str) -> tuple[Bytes, Numbers]:
    """The texts between the variables, and a step for the line's start and for each variable."""
    start, variables, places = parse_format(line_format)
    texts = [text.encode(errors="surrogateescape") for text in (start, *(each.then for each in variables))]
    steps = np.zeros((len(texts), 4), np.int64)
    steps[:, _TO] = np.cumsum(list(map(len, texts)))
    steps[1:, _FROM] = steps[:-1, _TO]
    for place, (name, then, spaces) in enumerate(variables):
        is_list = then.startswith(" ") and (name.startswith("upstream_") or "forwarded" in name)
        kind = _LIST if is_list else _BYTES if "bytes" in name else _OTHER
        kind = {places.get("status"): _STATUS, places.get("request"): _REQUEST}.get(place, kind)
        steps[place + 1, _SPACES:] = spaces * then.startswith(" "), kind
    return np.frombuffer(b"".join(texts), np.uint8), steps


@compiled
def _stands_at(data: Bytes, at: int, stop: int, texts: Bytes, start: int, end: int) -> bool:
    while start < end and peek(data, at, stop) == byte(texts, start):
        at, start = at + 1, start + 1
    return start == end


@compiled
def _value_end(data: Bytes, at: int, stop: int, texts: Bytes, steps: Numbers, step: int) -> int:
    start, end, spaces = steps[step, _FROM], steps[step, _TO], steps[step, _SPACES]
    if start == end and step == len(steps) - 1:
        # A line may go on where its format stops.
        while at < stop and (byte(data, at) > SPACE or steps[step, _KIND] not in (_STATUS, _BYTES)):
            at += 1
        return min(at, stop)
    first = byte(texts, start) if start < end else _SLASH
    may_skip = steps[step, _KIND] != _LIST and (first == QUOTE or first <= SPACE)
    lowest = SPACE + 1 if first <= SPACE or spaces else 0
    while at < stop:
        at = plain_end(data, at, stop, lowest) if may_skip else at
        each = peek(data, at, stop)
        if steps[step, _KIND] == _LIST and each == _COMMA and peek(data, at + 1, stop) == SPACE:
            at += 1  # nginx lists the upstreams that it tried as `a, b : c`
        elif steps[step, _KIND] == _LIST and each == SPACE and peek(data, at + 1, stop) == _COLON:
            at += 2
        elif each == SPACE and spaces:
            spaces -= 1
        elif each == _SLASH if start == end else _stands_at(data, at, stop, texts, start, end):
            return at
        at += 1 + (each == _BACKSLASH)
    return FAILED


@compiled
def _split_request(data: Bytes, start: int, stop: int, cells: Numbers, place: int, row: int) -> None:
    at = start
    while _A <= peek(data, at, stop) <= _Z:
        at += 1
    if at > start and peek(data, at, stop) == SPACE:
        cells[place, 0, row], cells[place, 1, row] = start, at
        start = at = at + 1
    while at < stop and byte(data, at) != SPACE:
        at += 1
    cells[place + 1, 0, row], cells[place + 1, 1, row] = start, at


@compiled
def _split(data: Bytes, at: int, stop: int, texts: Bytes, steps: Numbers, cells: Numbers, row: int) -> bool:
    if at >= stop or not _stands_at(data, at, stop, texts, 0, steps[0, _TO]):
        return False
    at += steps[0, _TO]
    for step in range(1, len(steps)):
        end = _value_end(data, at, stop, texts, steps, step)
        if end == FAILED:
            return False
        cells[step - 1, 0, row], cells[step - 1, 1, row] = at, end
        if steps[step, _KIND] == _REQUEST:
            _split_request(data, at, end, cells, len(steps) - 1, row)
        # Where the texts are only spaces, any line would fit.
        if steps[step, _KIND] == _STATUS:
            is_number = 0 < end - at <= 3 and digits_end(data, at, end) == end
            if not (is_number or (end == at + 1 and byte(data, at) == _DASH)):
                return False
        at = end + steps[step, _TO] - steps[step, _FROM]
    return True


@kernel(BYTES, NUMBERS, NUMBERS, BYTES, TABLE, CELLS, FLAGS)
def find(
    data: Bytes, starts: Numbers, stops: Numbers, texts: Bytes, steps: Numbers, cells: Numbers, sure: Flags
) -> None:
    for row in range(len(starts)):
        sure[row] = _split(data, starts[row], line_end(data, starts[row], stops[row])[0], texts, steps, cells, row)
