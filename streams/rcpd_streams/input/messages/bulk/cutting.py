"""Cuts the usual batches into their records or lines, as those are written, and parses none but the first of each.

They are an array of objects, an object with one such array and some plain fields, and several lines.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, partial

import msgspec
import numba
import numpy as np

from rcpd.compiling import compiled, kernel
from rcpd_streams.input.batches import ROWS_LOOKED_AT, lists_records
from rcpd_streams.input.machine_code import (
    BACKSLASH,
    BYTES,
    FAILED,
    FEED,
    NUMBERS,
    QUOTE,
    RETURN,
    SPACE,
    TAB,
    TABLE,
    Bytes,
    Numbers,
    byte,
    next_break,
    peek,
    plain_end,
    spaces_end,
)
from rcpd_streams.input.messages.formats import JSON_ERRORS
from rcpd_streams.input.messages.pieces import MOST_PIECES, Pieces, most_bytes
from rcpd_streams.input.messages.record import MAX_BATCH_BYTES
from rcpd_streams.input.messages.spans import Spans
from rcpd_streams.input.records import names_in

_OPEN, _CLOSE, _OPEN_ARRAY, _CLOSE_ARRAY, _COMMA, _NOTE = b"{}[],#"
_LINES, _ARRAY, _UNDER_A_KEY = 1, 2, 3
# What is found of each message: its kind, its number of pieces, and where the key, the array and the last brace are.
_KIND, _SIZE, _KEY, _ARRAY_START, _ARRAY_STOP, _AFTER_ARRAY, _END = range(7)


def cut(
    values: Spans, key_bytes: Numbers, may_be_json: bool, has_batches: bool, has_fields: Callable[[bytes], bool]
) -> Pieces:
    """`has_fields` says whether a line can be read. It stops at a note, which may name the later lines' columns."""
    found, room = np.zeros((_END + 1, len(values)), np.int64), values.lengths.sum() // 64
    find = partial(_find, values.data, values.starts, values.stops, may_be_json, has_batches, found)
    if (size := find(bounds := np.empty((2, room), np.int64))) > room:
        find(bounds := np.empty((2, size), np.int64))
    rows = np.flatnonzero(found[_SIZE])
    found, values, pieces = found[:, rows], values.take(rows), Spans(values.data, *bounds[:, :size])
    sizes, firsts = found[_SIZE], found[_SIZE].cumsum() - found[_SIZE]
    around = np.where(found[_KIND] == _UNDER_A_KEY, values.lengths - found[_ARRAY_STOP] + found[_ARRAY_START], 0)
    grown = values.lengths + sizes * (around + key_bytes[rows])
    fits = (sizes <= MOST_PIECES) & (grown <= most_bytes(values.lengths, key_bytes[rows]))
    for row, kind in enumerate(found[_KIND].tolist()):
        if kind != _ARRAY and fits[row]:
            first = pieces[firsts[row]] or b""
            fits[row] = has_fields(first) if kind == _LINES else _are_records(values, row, found[:, row], first)
    if not fits.all():
        pieces, found, values = pieces.take(fits.repeat(sizes)), found[:, fits], values.take(fits)
    return Pieces(rows[fits], found[_SIZE], _with_fields_around(pieces, values, found) if around.any() else pieces)


def _are_records(values: Spans, row: int, found: Numbers, first: bytes) -> bool:
    data = values.data
    emptied = data[values.starts[row] : found[_ARRAY_START] + 1], data[found[_ARRAY_STOP] - 1 : values.stops[row]]
    with suppress(*JSON_ERRORS):
        around, own = msgspec.json.decode(b"".join(emptied)), msgspec.json.decode(first)  # type: ignore[arg-type]
        # A name that stands twice would have each piece read alone.
        if [] in around.values() and "resourceLogs" not in around and around.keys().isdisjoint(own):
            return _lists_records(tuple(names_in(around)), tuple(own))
    return False


_lists_records = lru_cache(16)(lists_records)


def _with_fields_around(pieces: Spans, values: Spans, found: Numbers) -> Spans:
    """Each is the fields before the key, those after the array, a comma for those, and the rest of the record."""
    is_under_a_key, after = found[_KIND] == _UNDER_A_KEY, found[_AFTER_ARRAY]
    has_later = is_under_a_key & (after < found[_END])
    starts = np.column_stack([values.starts, after + 1, after, after]).repeat(found[_SIZE], axis=0)
    lengths = [is_under_a_key * (found[_KEY] - values.starts), has_later * (found[_END] - after - 1), has_later, after]
    stops = starts + np.column_stack(lengths).repeat(found[_SIZE], axis=0)
    starts[:, 3], stops[:, 3] = pieces.starts + is_under_a_key.repeat(found[_SIZE]), pieces.stops
    parts = Spans(values.data, starts.ravel(), stops.ravel())
    ends = np.append(0, parts.lengths.cumsum()[3::4])
    return Spans(np.frombuffer(parts.joined(), np.uint8), ends[:-1], ends[1:])


@compiled
def _add(bounds: Numbers, size: int, start: int, stop: int) -> int:
    if size < bounds.shape[1]:
        bounds[0, size], bounds[1, size] = start, stop
    return size + 1


@compiled
def _string_end(data: Bytes, at: int, stop: int) -> int:
    """`at` is after its first quote. Past `stop` if it has no end."""
    while True:
        at = plain_end(data, at, stop, 0)
        each = peek(data, at, stop)
        at += 1 + (each == BACKSLASH)
        if each in (QUOTE, FAILED):
            return at


@compiled
def _object_end(data: Bytes, at: int, stop: int, may_list_objects: bool) -> int:
    """By its brackets alone."""
    depth = last = 0
    while at < stop:
        each, at = byte(data, at), at + 1
        if each == QUOTE:
            at = _string_end(data, at, stop)
        elif each in (_OPEN, _OPEN_ARRAY):
            if each == _OPEN and last == _OPEN_ARRAY and not may_list_objects:
                break
            depth += 1
        elif each in (_CLOSE, _CLOSE_ARRAY):
            depth -= 1
            if not depth:
                return at
        last = each if each > SPACE else last
    return FAILED


@compiled
def _array_end(data: Bytes, at: int, stop: int, bounds: Numbers, size: int) -> tuple[int, int]:
    """And the new number of pieces. The first objects may not be groups of records, and none may be empty."""
    first = size
    while size == first or peek(data, at, stop) == _COMMA:
        start = spaces_end(data, at + 1, stop)
        if peek(data, start, stop) != _OPEN or peek(data, spaces_end(data, start + 1, stop), stop) != QUOTE:
            return FAILED, size
        end = _object_end(data, start, stop, size - first >= ROWS_LOOKED_AT)
        at, size = spaces_end(data, end, stop), _add(bounds, size, start, end)
    return at + 1 if peek(data, at, stop) == _CLOSE_ARRAY else FAILED, size


@compiled
def _next_bracket(data: Bytes, at: int, stop: int) -> tuple[int, int]:
    """Outside strings. And the start of the last string before it."""
    string = FAILED
    while 0 <= at < stop and byte(data, at) not in (_OPEN, _OPEN_ARRAY, _CLOSE, _CLOSE_ARRAY):
        if byte(data, at) == QUOTE:
            string, at = at, _string_end(data, at + 1, stop)
        else:
            at += 1
    return at, string


@compiled
def _cut_json(data: Bytes, at: int, stop: int, found: Numbers, row: int, bounds: Numbers, size: int) -> int:
    """The new number of pieces, or FAILED."""
    kind, key = _ARRAY if byte(data, at) == _OPEN_ARRAY else _UNDER_A_KEY, 0
    if kind == _UNDER_A_KEY:
        at, key = _next_bracket(data, at + 1, stop)
    if peek(data, at, stop) != _OPEN_ARRAY:
        return FAILED
    end, size = _array_end(data, at, stop, bounds, size)
    found[_KIND, row], found[_KEY, row], found[_ARRAY_START, row], found[_ARRAY_STOP, row] = kind, key, at, end
    found[_AFTER_ARRAY, row] = at = spaces_end(data, end, stop)
    if kind == _UNDER_A_KEY:
        found[_END, row] = at = _next_bracket(data, at, stop)[0]
        at = spaces_end(data, at + 1, stop) if peek(data, at, stop) == _CLOSE else FAILED
    return size if at == stop else FAILED


@compiled
def _cut_lines(data: Bytes, at: int, stop: int, bounds: Numbers, size: int) -> tuple[int, bool]:
    """The new number of pieces, or FAILED if they may be something else than lines. And whether one is a note."""
    first, last_start, first_byte, last_byte = size, at, 0, 0
    while at < stop:
        if byte(data, at) == _NOTE:
            return FAILED, True
        end = filled = next_break(data, at, stop)
        while filled > at and (byte(data, filled - 1) == SPACE or TAB <= byte(data, filled - 1) <= RETURN):
            filled -= 1
        if filled > at:
            first_byte = first_byte or peek(data, spaces_end(data, at, stop), stop)
            size, last_start, last_byte = _add(bounds, size, at, end), at, byte(data, filled - 1)
        at = end + 1
    may_be_array = first_byte == _OPEN_ARRAY and last_byte == _CLOSE_ARRAY
    return size if size > first + 1 and byte(data, last_start - 1) == FEED and not may_be_array else FAILED, False


@kernel(BYTES, NUMBERS, NUMBERS, numba.boolean, numba.boolean, TABLE, TABLE)
def _find(
    data: Bytes, starts: Numbers, stops: Numbers, may_be_json: bool, has_batches: bool, found: Numbers, bounds: Numbers
) -> int:
    """Returns the number of pieces, even if `bounds` has no room for them all."""
    size = 0
    for row in range(len(starts)):
        at, stop, new_size, has_note = spaces_end(data, starts[row], stops[row]), stops[row], FAILED, False
        first = peek(data, at, stop)
        if may_be_json and (first == _OPEN_ARRAY or (first == _OPEN and has_batches)):
            new_size = _cut_json(data, at, stop, found, row, bounds, size)
        if new_size == FAILED:
            found[_KIND, row] = _LINES
            new_size, has_note = _cut_lines(data, starts[row], stop, bounds, size)
        if has_note:
            break
        if new_size != FAILED and stop - starts[row] <= MAX_BATCH_BYTES:
            found[_SIZE, row], size = new_size - size, new_size
    return size
