"""W3C logs, which name their fields in a line, to columns of text."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import IO

from rcpd_streams.input.access_logs import (
    W3C_FIELDS,
)
from rcpd_streams.input.dialect import EMPTY_IN_LOGS
from rcpd_streams.input.files.bad_rows import BadRows
from rcpd_streams.input.files.columns import HEAD_LINES, Columns, Header, columns_of
from rcpd_streams.input.files.formats.text import require_decoded, stretches

_CELL = re.compile(r'"(?:[^"]|"")*+"(?!\S)|\S+')


class W3cLog:
    """Its fields can change in mid-file, as when IIS is restarted."""

    def __init__(self, head: list[str], rest: IO[str]) -> None:
        self._head, self._rest = head, rest

    def headers(self) -> list[Header]:
        names = next(line for line in self._head if line.startswith(W3C_FIELDS)).removeprefix(W3C_FIELDS).split()
        rows = (_cells(line, len(names)) for line in self._head if line.strip() and not line.startswith("#"))
        return [Header(0, names, list(islice(rows, HEAD_LINES)))]

    def read(self, header: Header, places: list[int], bad: BadRows) -> Iterator[Columns]:
        wanted = [header.names[place] for place in places]
        names, sources = header.names, places
        for first, lines in stretches(self._head, self._rest):
            numbers, rows = [], []
            for number, line in enumerate(lines, first):
                if line.startswith(W3C_FIELDS):
                    names = line.removeprefix(W3C_FIELDS).split()
                    sources = [names.index(name) if name in names else len(names) for name in wanted]
                elif line.strip() and not line.startswith("#"):
                    if len(cells := _cells(line, len(names))) != len(names):
                        bad.add(number, f"not the {len(names)} fields that {W3C_FIELDS} names", line.strip())
                        continue
                    cells.append("")
                    rows.append(row := ["" if cells[place] == EMPTY_IN_LOGS else cells[place] for place in sources])
                    require_decoded("".join(row), number)
                    numbers.append(number)
            yield columns_of(numbers, rows, len(wanted))


def _cells(line: str, width: int) -> list[str]:
    line = line.strip()
    cells = line.split("\t") if "\t" in line else line.split()
    if '"' not in line:
        return cells
    # IIS quotes nothing, so a client's stray quote joins no cells that fit as they are.
    cells = cells if len(cells) == width or "\t" in line else _CELL.findall(line)
    return [cell[1:-1].replace('""', '"') if len(cell) > 1 and cell[0] == cell[-1] == '"' else cell for cell in cells]
