"""Access logs, to columns of text."""

from collections import Counter
from collections.abc import Iterator
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from rcpd_streams.input.access_logs import FORMATS, W3C_FIELDS, as_rfc_3339, format_of, parse_line, unescaped
from rcpd_streams.input.dialect import EMPTY_IN_LOGS
from rcpd_streams.input.files.bad_rows import BadRows
from rcpd_streams.input.files.columns import Columns, Header, Sheet, columns_of, mapped
from rcpd_streams.input.files.formats.text import BLOCK_CHARACTERS, require_decoded


def log_sheet(head: list[str], rest: IO[str], notes: list[str]) -> Sheet | None:
    """None if the lines are no access log."""
    if any(line.startswith(W3C_FIELDS) for line in head):
        return _W3cLog(head, rest)
    formats = Counter(format_of(line) for line in head if line.strip())
    name = max(FORMATS, key=formats.__getitem__)
    if 3 * formats[name] < formats.total():  # HAProxy's own notices share its log
        return None
    notes.append(f"read as an access log in the {name} format")
    return _ServerLog(head, rest, name)


def _stretches(head: list[str], rest: IO[str]) -> Iterator[tuple[int, list[str]]]:
    """Lines, with the number of the first."""
    number, lines = 1, head
    while lines:
        yield number, lines
        number, lines = number + len(lines), rest.readlines(BLOCK_CHARACTERS)


class _ServerLog:
    def __init__(self, head: list[str], rest: IO[str], name: str) -> None:
        self._head, self._rest, self._name = head, rest, name

    def headers(self) -> list[Header]:
        names, records = list(FORMATS[self._name].groupindex), filter(None, map(parse_line, self._head))
        return [Header(0, names, [[record.get(name, "") for name in names] for record in records])]

    def read(self, header: Header, places: list[int], bad: BadRows) -> Iterator[Columns]:
        names = [header.names[place] for place in places]
        return (self._columns(first, lines, names, bad) for first, lines in _stretches(self._head, self._rest))

    def _columns(self, first: int, lines: list[str], names: list[str], bad: BadRows) -> Columns:
        try:
            texts = pa.array(lines, pa.string())
        except UnicodeEncodeError:  # as a server would have spelled a client's stray bytes
            texts = pa.array(
                [line.encode(errors="surrogateescape").decode(errors="backslashreplace") for line in lines]
            )
        places, cells = _usual_lines(texts, names) if self._name == "combined" else _nothing(names)
        others = np.setdiff1d(np.arange(len(lines)), places, assume_unique=True)
        found = pc.extract_regex(texts.take(others), FORMATS[self._name].pattern)
        matched = found.is_valid().to_numpy(zero_copy_only=False)
        for place in others[~matched].tolist():
            if lines[place].strip():
                bad.add(first + place, f"not in the {self._name} format", lines[place].strip())
        found, places = found.filter(matched), np.concatenate([places, others[matched]])
        order = np.argsort(places, kind="stable")
        columns = (
            pa.chunked_array([own, found.field(name)]).take(order) for name, own in zip(names, cells, strict=True)
        )
        return Columns(first + places[order], list(map(_as_in_a_message, names, columns)))


def _usual_lines(texts: pa.Array, names: list[str]) -> tuple[NDArray[np.int64], list[pa.Array]]:
    """Those that a worker would read in bulk, which is many times as fast as the pattern, and their fields."""
    from rcpd_streams.input.messages.bulk.combined import combined_splitter  # numba takes a second to import
    from rcpd_streams.input.messages.spans import Spans

    bounds = np.frombuffer(texts.buffers()[1], np.int32, len(texts) + 1).astype(np.int64)
    if split := combined_splitter(names):
        for places, columns in split(Spans(np.frombuffer(texts.buffers()[2], np.uint8), bounds[:-1], bounds[1:])):
            return places, [pa.array(column.cells.texts(), pa.string()) for column in columns]
    return _nothing(names)


def _nothing(names: list[str]) -> tuple[NDArray[np.int64], list[pa.Array]]:
    return np.zeros(0, np.int64), [pa.array([], pa.string())] * len(names)


def _as_in_a_message(name: str, cells: pa.ChunkedArray) -> pa.ChunkedArray:
    if name == "time":
        return mapped(cells, as_rfc_3339)
    if name == "url":
        return mapped(cells, unescaped) if pc.any(pc.match_substring(cells, "\\")).as_py() else cells
    return pc.if_else(pc.equal(cells, EMPTY_IN_LOGS), "", cells)


class _W3cLog:
    """Its fields can change in mid-file, as when IIS is restarted."""

    def __init__(self, head: list[str], rest: IO[str]) -> None:
        self._head, self._rest = head, rest

    def headers(self) -> list[Header]:
        names = next(line for line in self._head if line.startswith(W3C_FIELDS)).removeprefix(W3C_FIELDS).split()
        return [Header(0, names, [_cells(line) for line in self._head if line.strip() and not line.startswith("#")])]

    def read(self, header: Header, places: list[int], bad: BadRows) -> Iterator[Columns]:
        wanted = [header.names[place] for place in places]
        names, sources = header.names, places
        for first, lines in _stretches(self._head, self._rest):
            numbers, rows = [], []
            for number, line in enumerate(lines, first):
                if line.startswith(W3C_FIELDS):
                    names = line.removeprefix(W3C_FIELDS).split()
                    sources = [names.index(name) if name in names else len(names) for name in wanted]
                elif line.strip() and not line.startswith("#"):
                    if len(cells := _cells(line)) != len(names):
                        bad.add(number, f"not the {len(names)} fields that {W3C_FIELDS} names", line.strip())
                        continue
                    cells.append("")
                    rows.append(row := ["" if cells[place] == EMPTY_IN_LOGS else cells[place] for place in sources])
                    require_decoded("".join(row), number)
                    numbers.append(number)
            yield columns_of(numbers, rows, len(wanted))


def _cells(line: str) -> list[str]:
    line = line.strip()
    return line.split("\t") if "\t" in line else line.split()
