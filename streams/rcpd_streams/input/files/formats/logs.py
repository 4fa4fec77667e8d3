"""Access logs, to columns of text."""

from collections import Counter
from collections.abc import Iterator
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rcpd_streams.input.access_logs import FORMATS, W3C_FIELDS, as_rfc_3339, format_of, parse_line, unescaped
from rcpd_streams.input.dialect import EMPTY_IN_LOGS
from rcpd_streams.input.files.bad_rows import BadRows
from rcpd_streams.input.files.columns import Block, Columns, Header, Sheet, block_of, join, mapped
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

    def read(self, header: Header, places: list[int], bad: BadRows) -> Columns:
        names = [header.names[place] for place in places]
        columns = join([self._block(*each, names, bad) for each in _stretches(self._head, self._rest)], len(names))
        for number, (name, cells) in enumerate(zip(names, columns.cells, strict=True)):
            if name == "time":
                columns.cells[number] = mapped(cells, as_rfc_3339)
            elif name == "url":
                has_escapes = pc.any(pc.match_substring(cells, "\\")).as_py()
                columns.cells[number] = mapped(cells, unescaped) if has_escapes else cells
            else:
                columns.cells[number] = pc.if_else(pc.equal(cells, EMPTY_IN_LOGS), "", cells)
        return columns

    def _block(self, first: int, lines: list[str], names: list[str], bad: BadRows) -> Block:
        try:
            texts = pa.array(lines, pa.string())
        except UnicodeEncodeError:  # as a server would have spelled a client's stray bytes
            texts = pa.array(
                [line.encode(errors="surrogateescape").decode(errors="backslashreplace") for line in lines]
            )
        found = pc.extract_regex(texts, FORMATS[self._name].pattern)
        matched = found.is_valid().to_numpy(zero_copy_only=False)
        for place in np.flatnonzero(~matched).tolist():
            if lines[place].strip():
                bad.add(first + place, f"not in the {self._name} format", lines[place].strip())
        found = found.filter(matched)
        return Block(first + np.flatnonzero(matched), [found.field(name) for name in names])


class _W3cLog:
    """Its fields can change in mid-file, as when IIS is restarted."""

    def __init__(self, head: list[str], rest: IO[str]) -> None:
        self._head, self._rest = head, rest

    def headers(self) -> list[Header]:
        names = next(line for line in self._head if line.startswith(W3C_FIELDS)).removeprefix(W3C_FIELDS).split()
        return [Header(0, names, [_cells(line) for line in self._head if line.strip() and not line.startswith("#")])]

    def read(self, header: Header, places: list[int], bad: BadRows) -> Columns:
        wanted, blocks = [header.names[place] for place in places], []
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
            blocks.append(block_of(numbers, rows, len(wanted)))
        return join(blocks, len(wanted))


def _cells(line: str) -> list[str]:
    line = line.strip()
    return line.split("\t") if "\t" in line else line.split()
