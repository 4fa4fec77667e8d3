"""CSV, TSV and their kin, to columns of text."""

import csv
import io
import re
import unicodedata
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import starmap
from typing import IO, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from rcpd_streams.errors import UserError
from rcpd_streams.files.bad_rows import BadRows
from rcpd_streams.files.columns import TIMESTAMP, VIDEO_ID, VIEWS, Block, Columns, block_of, join
from rcpd_streams.files.text import BLOCK_CHARACTERS, require_decoded

_SEPARATORS = ",\t;|"
_MOST_LINES_IN_A_ROW = 1000
_THREADS = 2


class Header(NamedTuple):
    line: int
    separator: str
    names: list[str]

    def places(self, name: str) -> list[int]:
        return [place for place, own in enumerate(self.names) if _plain(own) == _plain(name)]


def find_header(head: Sequence[str]) -> Header | None:
    """The first of these lines that names the two columns that every file needs."""
    return next((header for header in _candidates(head) if header.places(VIDEO_ID) and header.places(TIMESTAMP)), None)


def explain_missing_header(head: Sequence[str]) -> str:
    closest = max(
        _candidates(head),
        key=lambda header: (sum(bool(header.places(name)) for name in (VIDEO_ID, TIMESTAMP, VIEWS)), len(header.names)),
        default=Header(1, ",", []),
    )
    missing = " or ".join(name for name in (VIDEO_ID, TIMESTAMP) if not closest.places(name))
    found = f"line {closest.line} has {', '.join(closest.names):.200}"
    return f"no column is named {missing}: {found}; the header must name {VIDEO_ID}, {TIMESTAMP} and, if any, {VIEWS}"


def read_delimited(header: Header, head: Sequence[str], rest: IO[str], metrics: Sequence[str], bad: BadRows) -> Columns:
    notes = []
    if any(line.strip() for line in head[: header.line - 1]):
        notes.append(f"the header is on line {header.line}; what is above it was skipped")
    if not header.places(VIEWS):
        notes.append(f"no column is named {VIEWS}, so each row is one view")
    names = [VIDEO_ID, TIMESTAMP, *([VIEWS] if header.places(VIEWS) else []), *metrics]
    for name in names:
        if (count := len(header.places(name))) != 1:
            problem = f"{count} columns are" if count else "no column is"
            raise UserError(f"{problem} named {name}: line {header.line} has {', '.join(header.names):.200}")
    places = [header.places(name)[0] for name in names]

    def finish(text: str, lines: range, bulk: Future[Block | None]) -> Block:
        return bulk.result() or _row_by_row(text, lines, header, places, bad)

    blocks, line = [], header.line + 1
    parsing: deque[tuple[str, range, Future[Block | None]]] = deque()
    with ThreadPoolExecutor(_THREADS) as pool:  # Arrow works without the interpreter's lock
        for text in _texts("".join(head[header.line :]), rest):
            lines = range(line, line := line + text.count("\n"))
            parsing.append((text, lines, pool.submit(_in_bulk, text, lines, header, places)))
            if len(parsing) > _THREADS:
                blocks.append(finish(*parsing.popleft()))
        blocks += starmap(finish, parsing)
    return join(names, blocks, notes)


def _plain(name: str) -> str:
    """`Video ID`, `videoId` and `video_id` are one name."""
    return re.sub(r"[\s_-]", "", unicodedata.normalize("NFKC", name)).casefold()


def _candidates(head: Sequence[str]) -> Iterator[Header]:
    for number, line in enumerate(head, 1):
        for separator in _SEPARATORS:
            names = next(csv.reader([line[: csv.field_size_limit()]], delimiter=separator, skipinitialspace=True))
            yield Header(number, separator, [name.strip() for name in names])


def _texts(start: str, rest: IO[str]) -> Iterator[str]:
    """Stretches of whole lines, which don't end inside quotes."""
    while text := start + rest.read(BLOCK_CHARACTERS) + rest.readline():
        start, more = "", list[str]()
        quotes = text.count('"') if '"' in text else 0  # a search is far quicker than a count
        while quotes % 2 and len(more) < _MOST_LINES_IN_A_ROW and (line := rest.readline()):
            more.append(line)
            quotes += line.count('"')
        text += "".join(more)
        yield text if text.endswith("\n") else text + "\n"


def _in_bulk(text: str, lines: range, header: Header, places: list[int]) -> Block | None:
    """None unless every line is one plain row."""
    if '"' in text and (f'{header.separator} "' in text or text[text.rfind("\n", 0, -1) + 1 :].count('"') % 2):
        return None
    wanted = list(map(str, places))
    try:
        data = text.encode()
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(
                column_names=list(map(str, range(len(header.names)))), use_threads=False, block_size=len(data) + 1
            ),
            pyarrow.csv.ParseOptions(delimiter=header.separator),
            pyarrow.csv.ConvertOptions(include_columns=wanted, column_types=dict.fromkeys(wanted, pa.string())),
        )
    except (UnicodeEncodeError, pa.ArrowInvalid):
        return None
    if len(table) != len(lines):
        return None
    cells = [column.combine_chunks() if column.num_chunks > 1 else column.chunk(0) for column in table.columns]
    if not text.isascii() or " " in text or "\t" in text:
        cells = list(map(pc.utf8_trim_whitespace, cells))
    if not pc.min(pc.binary_length(cells[0])).as_py():
        return None
    return Block(np.arange(lines.start, lines.stop), cells)


def _row_by_row(text: str, lines: range, header: Header, places: list[int], bad: BadRows) -> Block:
    numbers, rows, width = [], [], len(header.names)
    needed = max(max(places), *(place for place, name in enumerate(header.names) if name)) + 1
    for number, fields in _records(io.StringIO(text).readlines(), lines.start, header.separator, bad):
        if not "".join(fields).strip():
            continue
        if len(fields) < needed or "".join(fields[width:]).strip():
            bad.add(number, f"not the header's {width} fields", header.separator.join(fields))
            continue
        row = [fields[place].strip() for place in places]
        require_decoded("".join(row), number)
        numbers.append(number)
        rows.append(row)
    return block_of(numbers, rows, len(places))


def _records(lines: list[str], first_line: int, separator: str, bad: BadRows) -> Iterator[tuple[int, list[str]]]:
    """A stray quote costs its own line, not the ones that it would swallow."""
    start = 0
    while start < len(lines):
        offset, unread = start, map(lines.__getitem__, range(start, len(lines)))
        reader = csv.reader(unread, delimiter=separator, skipinitialspace=True, strict=True)
        try:
            for fields in reader:
                yield first_line + start, fields
                start = offset + reader.line_num
        except csv.Error:
            bad.add(first_line + start, "a stray quote or an overlong field", lines[start].strip())
            start += 1
