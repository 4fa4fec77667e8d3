"""CSV, TSV and their kin, to columns of text."""

import csv
import io
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from itertools import starmap
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from rcpd_streams.input.dialect import EMPTY_IN_LOGS, Dialect
from rcpd_streams.input.files.bad_rows import BadRows
from rcpd_streams.input.files.columns import HEAD_LINES, Columns, Header, columns_of, headers_among
from rcpd_streams.input.files.formats.text import BLOCK_CHARACTERS, require_decoded
from rcpd_streams.input.names import labels_totals

_SEPARATORS = ",\t;|"
_MOST_LINES_IN_A_ROW = 1000
_THREADS = 2
_READ_AS_1252 = "the text is not UTF-8, and was read as Windows-1252; --encoding names another"


class Delimited:
    def __init__(self, head: list[str], rest: IO[str], dialect: Dialect, notes: list[str] | None) -> None:
        """`notes` is None where the encoding was given, so that there is none to guess."""
        self._head, self._rest, self._notes = head, rest, notes
        self._separators = dialect.separator or _SEPARATORS
        self._columns = list(dialect.columns)

    def headers(self) -> list[Header]:
        head = self._head[:HEAD_LINES]
        splits = {each: [_split(self._decoded(line, each), each) for line in head] for each in self._separators}
        if self._columns:
            fitting = max(splits, key=lambda each: sum(map(self._fits_columns, splits[each])))
            return [Header(0, self._columns, splits[fitting], fitting)]
        found = [header for separator, rows in splits.items() for header in headers_among(rows, separator)]
        return sorted(found, key=lambda header: (header.line, -len(header.names)))

    def _decoded(self, text: str, separator: str) -> str:
        """Where Excel writes semicolons, it mostly writes Windows-1252 too."""
        if separator == ";" and self._notes is not None and not text.isascii():
            try:
                text.encode()
            except UnicodeEncodeError:
                return text.encode(errors="surrogateescape").decode("cp1252", "surrogateescape")
        return text

    def _fits_columns(self, row: list[str]) -> bool:
        return len(row) >= len(self._columns) and not any(row[len(self._columns) :])

    def read(self, header: Header, places: list[int], bad: BadRows) -> Iterator[Columns]:
        def finish(text: str, lines: range, bulk: Future[Columns | None]) -> Columns:
            numbers, cells, *_ = bulk.result() or _row_by_row(text, lines, header, places, bad)
            if self._columns:
                cells = [pc.if_else(pc.equal(column, EMPTY_IN_LOGS), "", column) for column in cells]
            return Columns(numbers, cells)

        line = header.line + 1
        if self._notes is not None and header.line:
            text = self._head[header.line - 1]
            self._notes += [_READ_AS_1252] * (self._decoded(text, header.separator) is not text)
        parsing: deque[tuple[str, range, Future[Columns | None]]] = deque()
        with ThreadPoolExecutor(_THREADS) as pool:  # Arrow works without the interpreter's lock
            for text in _texts("".join(self._head[header.line :]), self._rest):
                if (decoded := self._decoded(text, header.separator)) is not text and self._notes is not None:
                    self._notes += [_READ_AS_1252] * (_READ_AS_1252 not in self._notes)
                text, lines = decoded, range(line, line := line + text.count("\n"))
                parsing.append((text, lines, pool.submit(_in_bulk, text, lines, header, places)))
                if len(parsing) > _THREADS:
                    yield finish(*parsing.popleft())
            yield from starmap(finish, parsing)


def _split(line: str, separator: str) -> list[str]:
    try:
        fields = next(csv.reader([line], delimiter=separator, skipinitialspace=separator != " "))
    except csv.Error:  # an overlong field
        return []
    return [field.strip() for field in fields]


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


def _in_bulk(text: str, lines: range, header: Header, places: list[int]) -> Columns | None:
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
    cells = table.columns
    if not text.isascii() or " " in text or "\t" in text:
        cells = list(map(pc.utf8_trim_whitespace, cells))
    if not pc.min(pc.binary_length(cells[0])).as_py():
        return None
    return Columns(np.arange(lines.start, lines.stop), cells)


def _row_by_row(text: str, lines: range, header: Header, places: list[int], bad: BadRows) -> Columns:
    numbers, rows, width = list[int](), [], len(header.names)
    needed = max(max(places), *(place for place, name in enumerate(header.names) if name)) + 1
    for number, fields in _records(io.StringIO(text).readlines(), lines.start, header.separator, width, bad):
        if not "".join(fields).strip():
            continue
        if len(fields) < needed or "".join(fields[width:]).strip():
            if not (not numbers and labels_totals(fields[-1].strip())):  # as Google Analytics adds one
                bad.add(number, f"not the header's {width} fields", header.separator.join(fields))
            continue
        row = [fields[place].strip() for place in places]
        require_decoded("".join(row), number)
        numbers.append(number)
        rows.append(row)
    return columns_of(numbers, rows, len(places))


def _records(
    lines: list[str], first_line: int, separator: str, width: int, bad: BadRows
) -> Iterator[tuple[int, list[str]]]:
    """A stray quote costs its own line at most, not the ones that it would swallow."""

    def reader_at(start: int, strict: bool) -> Any:
        unread = map(lines.__getitem__, range(start, len(lines)))
        return csv.reader(unread, delimiter=separator, skipinitialspace=separator != " ", strict=strict)

    start = 0
    while start < len(lines):
        offset, reader = start, reader_at(start, strict=True)
        try:
            for fields in reader:
                yield first_line + start, fields
                start = offset + reader.line_num
        except csv.Error:
            # A quote within a line leaves the row whole. One that is met only on a later line has swallowed rows.
            lenient, fields = reader_at(start, strict=False), []
            with suppress(csv.Error):
                fields = next(lenient) if offset + reader.line_num == start + 1 else []
            if len(fields) == width:
                yield first_line + start, fields
                start += lenient.line_num
            else:
                bad.add(first_line + start, "a stray quote or an overlong field", lines[start].strip())
                start += 1
