"""Finds named columns in delimited lines."""

from collections.abc import Sequence

import numba
import numpy as np

from rcpd.compiling import compiled, kernel
from rcpd_streams.input.machine_code import (
    BYTES,
    CELLS,
    FLAGS,
    NUMBERS,
    TAB,
    Bytes,
    Flags,
    Numbers,
    byte,
    line_end,
    peek,
)
from rcpd_streams.input.messages.bulk.columns import Splitter, Text, split_by

_COMMA, _QUOTE, _NOTE, _BYTE_ORDER_MARK = b',"#\xef'
_AS_FOUND = -1
_LONGEST_LINE = 100_000  # Python's csv has a limit on a field


def delimited_splitter(names: Sequence[str], columns: Sequence[str], separator: str | None) -> Splitter | None:
    if len(set(columns)) < len(columns) or any(name not in columns and "." in name for name in names):
        return None
    wanted = np.array([names.index(name) if name in names else -1 for name in columns], np.int64)
    between = ord(separator) if separator else _AS_FOUND
    return lambda values: split_by(_find, values, [Text()] * len(names), wanted, between)


@compiled
def _split(data: Bytes, at: int, stop: int, wanted: Numbers, separator: int, cells: Numbers, row: int) -> bool:
    for column in wanted:
        if at > stop:
            return False
        start, has_quote = at, False
        if separator != TAB and peek(data, at, stop) == _QUOTE:  # tab-separated logs quote nothing
            start = at = at + 1
            while at < stop and (byte(data, at) != _QUOTE or peek(data, at + 1, stop) == _QUOTE):
                has_quote |= byte(data, at) == _QUOTE
                at += 2 if byte(data, at) == _QUOTE else 1
            end, at = at, at + 1
            if at > stop or (at < stop and byte(data, at) != separator) or (has_quote and column >= 0):
                return False
        else:
            while at < stop and byte(data, at) != separator:
                at += 1
            end = at
        if column >= 0:
            cells[column, 0, row], cells[column, 1, row] = start, end
        at += 1
    return at >= stop  # a separator may end the line


@kernel(BYTES, NUMBERS, NUMBERS, NUMBERS, numba.int64, CELLS, FLAGS)
def _find(
    data: Bytes, starts: Numbers, stops: Numbers, wanted: Numbers, separator: int, cells: Numbers, sure: Flags
) -> None:
    for row in range(len(starts)):
        start = starts[row]
        stop, has_tab = line_end(data, start, stops[row])
        if start < stop < start + _LONGEST_LINE and byte(data, start) not in (_NOTE, _BYTE_ORDER_MARK):
            between = separator if separator != _AS_FOUND else TAB if has_tab else _COMMA
            sure[row] = _split(data, start, stop, wanted, between, cells, row)
