"""Finds CMCD keys in the URLs that any other splitter finds, as `records.cmcd_in` does."""

import re
from collections.abc import Callable, Iterator, Sequence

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
    Bytes,
    Flags,
    Numbers,
    byte,
    has_shape,
    peek,
    plain_end,
    shape,
)
from rcpd_streams.input.messages.bulk.columns import Column, Split, Splitter, Verbatim, in_turn
from rcpd_streams.input.messages.spans import Spans
from rcpd_streams.input.records import CMCD_INFIX, WRAPPED_LINES

_NAME = re.compile(rf"(.+?){re.escape(CMCD_INFIX)}([\w-]+)", re.ASCII)
_ARGUMENT, _TRUE = shape("CMCD="), np.frombuffer(b"true", np.uint8)
_POINT, _C, _D, _PERCENT, _EQUALS, _COMMA, _QUESTION, _AND, _HASH = b".cd%=,?&#"
_HEX = np.array([int(each, 16) if each in "0123456789abcdefABCDEF" else FAILED for each in map(chr, range(256))])
_IS_IN_KEY = np.array([bool(re.fullmatch(r"[\w.-]", chr(each), re.ASCII)) for each in range(256)])


def with_cmcd(
    splitter_for: Callable[[Sequence[str]], Splitter | None], names: Sequence[str], own_names: Sequence[str] = ()
) -> Splitter | None:
    """`own_names` are those that the messages are known to have as fields. Any columns beyond the names are kept."""
    matches = filter(None, (_NAME.fullmatch(name) for name in names if name not in own_names))
    wanted = {match[0]: (match[1], match[2]) for match in matches if match[1] not in WRAPPED_LINES}
    asked = list(dict.fromkeys(wanted[name][0] if name in wanted else name for name in names))
    if not wanted or not (split_urls := splitter_for(asked)):
        return splitter_for(names)

    def split(values: Spans) -> Iterator[Split]:
        _mark_unflattened(values.data, values.starts, values.stops, fits := np.empty(len(values), np.bool_))
        for rows, columns in split_urls(values.subset(own := np.flatnonzero(fits))):
            found, sure = dict(zip(asked, columns, strict=False)), np.ones(len(rows), np.bool_)
            for url in dict.fromkeys(url for url, _ in wanted.values()):
                keys = {name: key for name, (other, key) in wanted.items() if other == url}
                found.update(zip(keys, _columns(found[url], list(keys.values()), sure), strict=True))
            columns = [*map(found.__getitem__, names), *columns[len(asked) :]]
            if sure.any():
                yield Split(own[rows[sure]], columns if sure.all() else [column.take(sure) for column in columns])

    return in_turn([split, splitter_for(names)])


def _columns(urls: Column, keys: list[str], sure: Flags) -> list[Column]:
    """It unmarks the rows that it can't vouch for."""
    texts, names = urls.texts(), Spans.of([key.encode() for key in keys])
    sure &= (texts.lengths > 0) | (urls.cells.lengths == 0)
    decoded, cells = (
        np.empty(len(_TRUE) + texts.lengths.sum(), np.uint8),
        np.zeros((len(keys), 2, len(texts)), np.int64),
    )
    decoded[: len(_TRUE)] = _TRUE
    _find(texts.data, texts.starts, texts.stops, names.data, names.starts, names.stops, decoded, cells, sure)
    return [Column(Spans(decoded, *own), Verbatim()) for own in cells]


@kernel(BYTES, NUMBERS, NUMBERS, FLAGS)
def _mark_unflattened(data: Bytes, starts: Numbers, stops: Numbers, fits: Flags) -> None:
    """Those that can have no field with `.cmcd.` in its own name, as a shipper may make."""
    for row in range(len(starts)):
        found = False
        for at in range(starts[row], stops[row] - 5):
            are_points = (data[np.uint64(at)] == _POINT) & (data[np.uint64(at + 5)] == _POINT)
            found |= are_points & (data[np.uint64(at + 1)] == _C) & (data[np.uint64(at + 4)] == _D)
        fits[row] = not found


@compiled
def _argument_start(data: Bytes, start: int, stop: int) -> int:
    """`stop` if there is none."""
    for at in range(start, stop):
        if byte(data, at) == _ARGUMENT[0] and (at == start or byte(data, at - 1) in (_QUESTION, _AND)):  # noqa: SIM102
            if has_shape(data, at, stop, _ARGUMENT):
                return at + len(_ARGUMENT)
    return stop


@compiled
def _unquote(data: Bytes, at: int, stop: int, decoded: Bytes, end: int, is_query: bool) -> tuple[int, bool]:
    """The new end, or FAILED for what is not plain ASCII, and whether it has an equals sign."""
    has_equals = False
    while at < stop:
        each, at = byte(data, at), at + 1
        if is_query and each in (_AND, _HASH):
            break
        if each == _PERCENT and at + 1 < stop and _HEX[byte(data, at)] | _HEX[byte(data, at + 1)] >= 0:
            each, at = 16 * _HEX[byte(data, at)] + _HEX[byte(data, at + 1)], at + 2
            if each >= 0x80 or each == BACKSLASH:
                return FAILED, False
        has_equals |= each == _EQUALS
        decoded[np.uint64(end)], end = each, end + 1
    return end, has_equals


@compiled
def _value(text: Bytes, at: int, stop: int) -> tuple[int, int, int]:
    """The start and the stop of what follows a key, and its end."""
    if peek(text, at, stop) != _EQUALS:
        return at, at, at
    start = end = at + 1
    if peek(text, start, stop) == QUOTE:
        end += 1
        while end < stop and byte(text, end) != QUOTE:
            end += 1
        if end < stop:
            return start + 1, end, end + 1
        end = start
    while end < stop and byte(text, end) != _COMMA:
        end += 1
    return start, end, end


@kernel(BYTES, NUMBERS, NUMBERS, BYTES, NUMBERS, NUMBERS, numba.uint8[::1], CELLS, FLAGS)
def _find(
    data: Bytes,
    starts: Numbers,
    stops: Numbers,
    names: Bytes,
    name_starts: Numbers,
    name_stops: Numbers,
    decoded: Bytes,
    cells: Numbers,
    sure: Flags,
) -> None:
    """`decoded` starts with the word that a key with no value has."""
    used = len(_TRUE)
    for row in range(len(starts)):
        at, url, url_stop = used, starts[row], stops[row]
        stop, has_equals = _unquote(data, _argument_start(data, url, url_stop), url_stop, decoded, at, True)
        if not has_equals and stop != FAILED:
            stop = _unquote(decoded, at, stop, decoded, at, False)[0]
        if stop == FAILED or plain_end(data, url, url_stop, SPACE + 1) < url_stop:
            sure[row] = False
            continue
        used = stop
        while at < stop:
            key = at
            while at < stop and _IS_IN_KEY[byte(decoded, at)]:
                at += 1
            length = at - key
            if not length:
                at += 1
                continue
            start, end, at = _value(decoded, at, stop)
            for column in range(len(name_starts)):
                same, name = 0, name_starts[column]
                if name_stops[column] - name == length:
                    while same < length and byte(decoded, key + same) == byte(names, name + same):
                        same += 1
                if same == length:
                    cells[column, 0, row], cells[column, 1, row] = (start, end) if start < end else (0, len(_TRUE))
