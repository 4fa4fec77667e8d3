"""Finds named fields in JSON objects. It checks the whole syntax, and leaves the values' meaning to msgspec."""

from collections.abc import Sequence
from typing import Any

import msgspec
import numba
import numpy as np

from rcpd.compiling import compiled, kernel
from rcpd_streams.input.machine_code import (
    BACKSLASH,
    BYTES,
    CELLS,
    FAILED,
    FLAGS,
    NUMBERS,
    QUOTE,
    SPACE,
    TABLE,
    ZERO,
    Bytes,
    Flags,
    Numbers,
    byte,
    digits_end,
    peek,
    plain_end,
    spaces_end,
    utf8_end,
)
from rcpd_streams.input.messages.bulk.columns import Splitter, split_by
from rcpd_streams.input.messages.spans import Spans

_COMMA, _COLON, _OPEN, _CLOSE, _OPEN_ARRAY, _CLOSE_ARRAY = b",:{}[]"
_MINUS, _PLUS, _POINT, _E, _U, _T, _F, _N = b"-+.eutfn"
_LOWER_CASE = 0x20
_ESCAPES = tuple(b'"\\/bfnrt')
_TRUE, _FALSE, _NULL = (int.from_bytes(word) for word in (b"true", b"false", b"null"))
_UNESCAPED = np.frombuffer(bytes.maketrans(b"bfnrt", b"\b\f\n\r\t"), np.uint8)
_DEEPEST, _LONGEST_NUMBER, _LONGEST_EXPONENT = 32, 40, 2
_MOST_PLACES = 62  # one bit each
# A wanted key: the place of the object that has it, where its name is, and the place or the column that it leads to.
# If its value is a string, it may lead to another column instead.
_WITHIN, _START, _LENGTH, _PLACE, _COLUMN, _STRING_COLUMN = range(6)
_ELSEWHERE = -1


class _Json:
    def values(self, cells: Spans) -> list[Any]:
        values: list[Any] = msgspec.json.decode(b"[%b]" % cells.joined(b","))
        return values

    def digits(self, cells: Spans, of_times: bool = False) -> Spans:
        return self._within_quotes(cells, only_texts=False)[0]

    def texts(self, cells: Spans) -> Spans:
        texts, are_plain = self._within_quotes(cells, only_texts=True)
        return texts if are_plain else _unescaped(texts)

    def _within_quotes(self, cells: Spans, only_texts: bool) -> tuple[Spans, bool]:
        starts, stops = np.empty((2, len(cells)), np.int64)
        are_plain = _strip_quotes(cells.data, cells.starts, cells.stops, only_texts, starts, stops)
        return Spans(cells.data, starts, stops), are_plain


JSON = _Json()


def _unescaped(strings: Spans) -> Spans:
    """Of strings without their quotes. One with an escape beyond ASCII becomes empty."""
    starts, stops = np.empty((2, len(strings)), np.int64)
    texts = np.empty(strings.lengths.sum(), np.uint8)
    _unescape(strings.data, strings.starts, strings.stops, texts, starts, stops)
    return Spans(texts, starts, stops)


def json_splitter(names: Sequence[str], strings: Sequence[str] = ()) -> Splitter | None:
    """None for names that lead both to a value and through it.

    Each of `strings` that is not among the names has a further column, which holds only strings.
    """
    if any(other.startswith(f"{name}.") for name in names for other in names):
        return None
    places: dict[tuple[str, ...], int] = {(): 0}
    keys: dict[tuple[int, bytes], tuple[int, int]] = {}
    for column, name in enumerate(names):
        path = tuple(name.split("."))
        for depth, part in enumerate(path):
            # The rest of the name may also be one key with dots in it.
            keys[places[path[:depth]], _encoded(".".join(path[depth:]))] = _ELSEWHERE, column
            if depth < len(path) - 1:
                keys[places[path[:depth]], _encoded(part)] = places.setdefault(path[: depth + 1], len(places)), -1
    if len(places) > _MOST_PLACES or any("" in name.split(".") for name in names):
        return None
    columns = list(dict.fromkeys([*names, *strings]))
    for_strings = {(0, _encoded(name)): columns.index(name) for name in strings}
    keys = dict.fromkeys(for_strings, (_ELSEWHERE, -1)) | keys
    leads = [(*keys[key], for_strings.get(key, -1)) for key in keys]
    spelled = Spans.of([key for _, key in keys])
    table = np.column_stack([[place for place, _ in keys], spelled.starts, spelled.lengths, leads])
    return lambda values: split_by(
        _find, values, [JSON] * len(columns), table, spelled.data, np.empty(_DEEPEST, np.int64)
    )


def _encoded(name: str) -> bytes:
    return name.encode(errors="surrogatepass")


@compiled
def _code_unit(data: Bytes, at: int, stop: int) -> int:
    """What the escape of six characters at this place stands for."""
    if peek(data, at, stop) != BACKSLASH or peek(data, at + 1, stop) != _U:
        return FAILED
    unit = 0
    for place in range(at + 2, at + 6):
        digit, letter = peek(data, place, stop) - ZERO, (peek(data, place, stop) | _LOWER_CASE) - ord("a")
        if not (0 <= digit <= 9 or 0 <= letter <= 5):
            return FAILED
        unit = 16 * unit + (digit if 0 <= digit <= 9 else letter + 10)
    return unit


@compiled
def _escape_end(data: Bytes, at: int, stop: int) -> int:
    if peek(data, at + 1, stop) in _ESCAPES:
        return at + 2
    unit = _code_unit(data, at, stop)
    if 0xD800 <= unit < 0xDC00:
        return at + 12 if 0xDC00 <= _code_unit(data, at + 6, stop) < 0xE000 else FAILED
    return FAILED if unit == FAILED or 0xDC00 <= unit < 0xE000 else at + 6


@compiled
def _string_end(data: Bytes, at: int, stop: int) -> tuple[int, bool]:
    """And whether it has an escape. `at` is its first quote."""
    at, escaped = at + 1, False
    while 0 <= at < stop:
        at = plain_end(data, at, stop, SPACE)
        each = peek(data, at, stop)
        if each == QUOTE:
            return at + 1, escaped
        if each == BACKSLASH:
            at, escaped = _escape_end(data, at, stop), True
        elif at < stop:
            at = utf8_end(data, at, stop)
    return FAILED, escaped


@compiled
def _number_end(data: Bytes, start: int, stop: int) -> int:
    first = start + (peek(data, start, stop) == _MINUS)
    at = digits_end(data, first, stop)
    if at == first or (at > first + 1 and byte(data, first) == ZERO):
        return FAILED
    if peek(data, at, stop) == _POINT:
        first, at = at + 1, digits_end(data, at + 1, stop)
    if at > first and peek(data, at, stop) | _LOWER_CASE == _E:
        first = at + 1 + (peek(data, at + 1, stop) in (_PLUS, _MINUS))
        at = digits_end(data, first, stop)
        if at > first + _LONGEST_EXPONENT:
            return FAILED
    return at if first < at <= start + _LONGEST_NUMBER else FAILED


@compiled
def _word_end(data: Bytes, at: int, stop: int) -> int:
    end, word = at + 4 + (byte(data, at) == _F), 0
    for place in range(at, min(end, stop)):
        word = word << 8 | byte(data, place)
    return end if word in (_TRUE, _FALSE, _NULL) else FAILED


@compiled
def _key_named(data: Bytes, start: int, length: int, within: int, keys: Numbers, names: Bytes) -> int:
    for key in range(len(keys)):
        if keys[key, _LENGTH] == length and keys[key, _WITHIN] == within:
            same, name = 0, keys[key, _START]
            while same < length and byte(data, start + same) == byte(names, name + same):
                same += 1
            if same == length:
                return key
    return FAILED


@compiled
def _walk(
    data: Bytes, at: int, stop: int, keys: Numbers, names: Bytes, places: Numbers, cells: Numbers, row: int
) -> bool:
    """`places` has the place of each open object, and _OPEN_ARRAY's negative for each open array."""
    depth = entered = 0
    place, column = 0, -1
    while True:
        # A value, at `place` if it is an object.
        start = at = spaces_end(data, at, stop)
        first, has_item = peek(data, at, stop), False
        if first in (_OPEN, _OPEN_ARRAY):
            if depth == _DEEPEST or column >= 0 or (place >= 0 and (first != _OPEN or entered >> place & 1)):
                return False
            entered |= 1 << place if place >= 0 else 0
            places[depth], depth = place if first == _OPEN else -_OPEN_ARRAY, depth + 1
            at = spaces_end(data, at + 1, stop)
            has_item = peek(data, at, stop) != (_CLOSE if first == _OPEN else _CLOSE_ARRAY)
        elif place >= 0:  # a name may lead on into text
            return False
        else:
            if first == QUOTE:
                at = _string_end(data, at, stop)[0]
            else:
                at = _word_end(data, at, stop) if first in (_T, _F, _N) else _number_end(data, at, stop)
            if column >= 0:
                if cells[column, 1, row]:
                    return False
                cells[column, 0, row], cells[column, 1, row] = start, at
        # What closes after it, up to the next item.
        while not has_item:
            at = spaces_end(data, at, stop)
            if not depth:
                return at == stop
            has_item = peek(data, at, stop) == _COMMA
            if not has_item:
                depth -= 1
                if peek(data, at, stop) != (_CLOSE_ARRAY if places[depth] == -_OPEN_ARRAY else _CLOSE):
                    return False
            at += 1
        # That item's key.
        within, place, column = places[depth - 1], _ELSEWHERE, -1
        if within != -_OPEN_ARRAY:
            start = spaces_end(data, at, stop)
            if peek(data, start, stop) != QUOTE:
                return False
            end, escaped = _string_end(data, start, stop)
            at = spaces_end(data, end, stop)
            if peek(data, at, stop) != _COLON or (escaped and within >= 0):
                return False
            at += 1
            key = _key_named(data, start + 1, end - start - 2, within, keys, names)
            if key != FAILED:
                place, column = keys[key, _PLACE], keys[key, _COLUMN]
                if keys[key, _STRING_COLUMN] >= 0 and peek(data, spaces_end(data, at, stop), stop) == QUOTE:
                    place, column = _ELSEWHERE, keys[key, _STRING_COLUMN]


@kernel(BYTES, NUMBERS, NUMBERS, TABLE, BYTES, NUMBERS, CELLS, FLAGS)
def _find(
    data: Bytes,
    starts: Numbers,
    stops: Numbers,
    keys: Numbers,
    names: Bytes,
    places: Numbers,
    cells: Numbers,
    sure: Flags,
) -> None:
    for row in range(len(starts)):
        sure[row] = _walk(data, starts[row], stops[row], keys, names, places, cells, row)


@kernel(BYTES, NUMBERS, NUMBERS, numba.boolean, NUMBERS, NUMBERS)
def _strip_quotes(
    data: Bytes, starts: Numbers, stops: Numbers, only_texts: bool, firsts: Numbers, ends: Numbers
) -> bool:
    """With `only_texts`, other values become empty, and it returns whether all are ASCII with no escapes."""
    are_plain = True
    for row in range(len(starts)):
        is_quoted = peek(data, starts[row], stops[row]) == QUOTE
        first, end = starts[row] + is_quoted, stops[row] - is_quoted if is_quoted or not only_texts else starts[row]
        if only_texts and are_plain:
            are_plain = plain_end(data, first, end, SPACE) == end
        firsts[row], ends[row] = first, end
    return are_plain


@kernel(BYTES, NUMBERS, NUMBERS, numba.uint8[::1], NUMBERS, NUMBERS)
def _unescape(data: Bytes, starts: Numbers, stops: Numbers, texts: Bytes, firsts: Numbers, ends: Numbers) -> None:
    end = 0
    for row in range(len(starts)):
        at, stop, firsts[row] = starts[row], stops[row], end
        while at < stop:
            plain = plain_end(data, at, stop, SPACE) - at
            for place in range(plain):
                texts[np.uint64(end + place)] = data[np.uint64(at + place)]
            at, end = at + plain, end + plain
            if at == stop:
                break
            each, at = byte(data, at), at + 1
            if each == BACKSLASH and byte(data, at) == _U:
                each, at = _code_unit(data, at - 1, stop), at + 5
                if each >= 0x80:
                    end = firsts[row]
                    break
            elif each == BACKSLASH:
                each, at = _UNESCAPED[byte(data, at)], at + 1
            texts[np.uint64(end)], end = each, end + 1
        ends[row] = end
