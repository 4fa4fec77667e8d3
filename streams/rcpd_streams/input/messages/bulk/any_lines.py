"""Finds the fields of access-log lines by a server's own format, or those of the request in any line."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from rcpd.compiling import kernel
from rcpd_streams.input.access_logs import finder, has_method, value_of
from rcpd_streams.input.log_lines.line_format import TIMES
from rcpd_streams.input.machine_code import BYTES, FLAGS, NUMBERS, SPACE, Bytes, Flags, Numbers, byte, line_end
from rcpd_streams.input.messages.bulk.columns import Spelling, Split, Splitter, Text, split_by
from rcpd_streams.input.messages.spans import Spans

_OBJECT, _NOTE, _OPEN_ARRAY, _CLOSE_ARRAY = b"{#[]"
_LINES_LOOKED_AT = 100


class LineField(Text):
    def __init__(self, name: str) -> None:
        self._name = name

    def values(self, cells: Spans) -> list[Any]:
        return [value_of(self._name, text) for text in cells.texts()]

    def texts(self, cells: Spans) -> Spans:
        return cells.only(np.zeros(len(cells), np.bool_)) if self._name in TIMES else cells


def any_line_splitter(names: Sequence[str], line_format: str | None) -> Splitter | None:
    if any("." in name for name in names):
        return None
    find = finder(names, line_format)
    spellings: list[Spelling] = list(map(LineField, names))

    def split(values: Spans) -> Iterator[Split]:
        _mark_lines(values.data, values.starts, values.stops, are_lines := np.empty(len(values), np.bool_))
        lines = values.subset(own := np.flatnonzero(are_lines))
        # The first search compiles its loop, which a stray message should not set off.
        if len(own) and (line_format or has_method(values.take(own[:_LINES_LOOKED_AT]).joined().decode())):
            yield from (Split(own[rows], columns) for rows, columns in split_by(find, lines, spellings))

    return split


@kernel(BYTES, NUMBERS, NUMBERS, FLAGS)
def _mark_lines(data: Bytes, starts: Numbers, stops: Numbers, are_lines: Flags) -> None:
    """Those that are one line of ASCII, and can be neither JSON nor a note."""
    for row in range(len(starts)):
        start, highest = starts[row], 0
        stop = line_end(data, start, stops[row])[0]
        for at in range(start, stop):
            highest |= data[np.uint64(at)]
        are_lines[row] = start < stop and highest < 0x80
        if are_lines[row]:
            first, last = byte(data, start), byte(data, stop - 1)
            may_be_array = first == _OPEN_ARRAY and (last == _CLOSE_ARRAY or last <= SPACE)
            are_lines[row] = first > SPACE and first not in (_OBJECT, _NOTE) and not may_be_array
