"""Access logs, to columns of text."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from rcpd_streams.common.errors import UserError
from rcpd_streams.input.access_logs import (
    FORMATS,
    PLAIN_TIME,
    W3C_FIELDS,
    as_rfc_3339,
    finder,
    format_of,
    has_method,
    is_notice,
    parse_line,
    unescaped,
)
from rcpd_streams.input.dialect import EMPTY_IN_LOGS, Dialect
from rcpd_streams.input.files.bad_rows import BadRows
from rcpd_streams.input.files.columns import HEAD_LINES, Columns, Header, NoRowsError, Sheet, mapped
from rcpd_streams.input.files.formats.text import note_notices, note_start_up, stretches
from rcpd_streams.input.files.formats.w3c import W3cLog
from rcpd_streams.input.log_lines.line_format import TIMES, URLS, parse_format
from rcpd_streams.input.log_lines.words import REQUEST_FIELDS

_JSON_RECORD = re.compile(r"[\s\[]*\{")
_NAME = re.compile(r"[^:]{0,60}")

_Found = tuple[NDArray[np.int64], list[pa.Array]]  # the places of some lines, and their fields


def refuse_error_log(head: list[str]) -> None:
    others = [line for line in head if line.strip() and not is_notice(line)]
    if 2 * len(others) < len(head) - head.count("\n") and not any(map(_may_be_view, others)):
        raise NoRowsError("it is a server's error log")


def log_sheet(head: list[str], rest: IO[str], dialect: Dialect, notes: list[str]) -> Sheet | None:
    """None if the lines are no access log."""
    if line_format := dialect.line_format:
        if _is_wrapped(head, line_format):
            return None
        if not any(parse_line(_escaped(line), line_format) for line in head):
            requests = [line.strip() for line in head if not _is_no_request(line)]
            problem = f"no line fits --line-format; the file has {(requests or head)[0].strip()!r:.300}"
            raise UserError(problem) if requests else NoRowsError(problem)
        return _ServerLog(head, rest, None, line_format, notes)
    if head[0].strip() in ("{", "["):
        return None
    if any(line.startswith(W3C_FIELDS) for line in head):
        return W3cLog(head, rest)
    first = next((place for place, line in enumerate(head) if format_of(line) or not _is_no_request(line)), len(head))
    sample = list(islice((line for line in head[first:] if line.strip() and not is_notice(line)), HEAD_LINES))
    formats = Counter(map(format_of, sample))
    name = max(FORMATS, key=formats.__getitem__)
    if sample and 3 * formats[name] >= len(sample):  # HAProxy's own notices share its log
        notes.append(f"read as an access log in the {name} format")
        return _ServerLog(head, rest, name, None, notes)
    if not sample or dialect.separator or _has_header(head[: min(first, HEAD_LINES)], sample[0]):
        return None
    records = [record for line in sample if not _is_no_request(line) and (record := parse_line(_escaped(line)))]
    if 3 * len(records) < len(sample):
        return None
    example = ", ".join(f"{name} {records[0].get(name, '')!r:.80}" for name in REQUEST_FIELDS)
    notes.append(f"read as an access log, whose first request has {example}; --line-format names other fields")
    return _ServerLog(head, rest, None, None, notes)


def _is_wrapped(head: list[str], line_format: str) -> bool:
    """In a shipper's JSON."""
    is_json = 2 * sum(bool(_JSON_RECORD.match(line)) for line in head) > len(head)
    return is_json and not parse_format(line_format).start.startswith("{")


def _may_be_view(line: str) -> bool:
    return bool(_JSON_RECORD.match(line)) or has_method(line)


def _is_no_request(line: str) -> bool:
    return bool(_JSON_RECORD.match(line)) or not has_method(line) or is_notice(line)


def _has_header(above: list[str], line: str) -> bool:
    """Whether a line is a row of a table, whose names are worth more than a guess."""
    for separator in ",\t;|":
        try:
            row, *others = (next(csv.reader([each], delimiter=separator), []) for each in (line, *above))
        except csv.Error:
            continue
        if len(row) > 2 and any(len(names) == len(row) and all(map(_NAME.fullmatch, names)) for names in others):
            return True
    return False


def _escaped(line: str) -> str:
    """As a server would have spelled a client's stray bytes."""
    return line.encode(errors="surrogateescape").decode(errors="backslashreplace")


class _ServerLog:
    """Each line gives what `parse_line` gives. Nearly all are found in bulk, by the format that the first ones have."""

    def __init__(
        self, head: list[str], rest: IO[str], known: str | None, line_format: str | None, notes: list[str]
    ) -> None:
        self._head, self._rest, self._known, self._line_format, self._notes = head, rest, known, line_format, notes
        self._start = next(place for place, line in enumerate(head) if self._parse(line))
        self._notices = 0

    def headers(self) -> list[Header]:
        names = list(FORMATS[self._known].groupindex if self._known else REQUEST_FIELDS)
        names = parse_format(self._line_format).names if self._line_format else names
        records = filter(None, map(self._parse, self._head[self._start :][:HEAD_LINES]))
        return [Header(0, names, [[record.get(name, "") for name in names] for record in records])]

    def read(self, header: Header, places: list[int], bad: BadRows) -> Iterator[Columns]:
        names = [header.names[place] for place in places]
        head = ["\n" if place < self._start and _is_no_request(line) else line for place, line in enumerate(self._head)]
        note_start_up([line for line, kept in zip(self._head, head, strict=True) if kept != line], self._notes)
        yield from (self._columns(first, lines, names, bad) for first, lines in stretches(head, self._rest))
        note_notices(self._notices, self._notes)

    def _parse(self, line: str) -> dict[str, str] | None:
        return parse_line(_escaped(line), self._line_format)

    def _columns(self, first: int, lines: list[str], names: list[str], bad: BadRows) -> Columns:
        try:
            texts = pa.array(lines, pa.string())
        except UnicodeEncodeError:
            texts = pa.array(list(map(_escaped, lines)))
        parts = [self._in_bulk(texts, names)]
        left = np.delete(np.arange(len(lines)), parts[0][0]).tolist()
        parts.append(self._one_by_one({place: lines[place] for place in left}, first, names, bad))
        places = np.concatenate([own for own, _ in parts])
        order = np.argsort(places, kind="stable")
        columns = (pa.chunked_array(each).take(order) for each in zip(*(cells for _, cells in parts), strict=True))
        return Columns(first + places[order], list(map(_as_in_a_message, names, columns)))

    def _in_bulk(self, texts: pa.Array, names: list[str]) -> _Found:
        """Those that a worker would read in bulk."""
        from rcpd_streams.input.messages.bulk.columns import Verbatim, split_by  # numba takes a second to import
        from rcpd_streams.input.messages.spans import Spans

        bounds = np.frombuffer(texts.buffers()[1], np.int32, len(texts) + 1).astype(np.int64)
        values = Spans(np.frombuffer(texts.buffers()[2], np.uint8), bounds[:-1], bounds[1:])
        if self._known:
            from rcpd_streams.input.messages.bulk.known_lines import known_line_splitter

            splits = split(values) if (split := known_line_splitter(names)) else ()
        else:
            splits = split_by(finder(names, self._line_format), values, [Verbatim()] * len(names))
        for places, columns in splits:
            return places, [_as_array(column.cells.joined(), column.cells.lengths) for column in columns]
        return np.zeros(0, np.int64), [pa.array([], pa.string())] * len(names)

    def _one_by_one(self, lines: dict[int, str], first: int, names: list[str], bad: BadRows) -> _Found:
        problem = "not in the format of --line-format" if self._line_format else "no time, request and status"
        records = {}
        for place, line in lines.items():
            if is_notice(line):
                self._notices += 1
            elif record := self._parse(line):
                records[place] = record
            elif line.strip():
                bad.add(first + place, f"not in the {self._known} format" if self._known else problem, line.strip())
        cells = [pa.array([record.get(name, "") for record in records.values()], pa.string()) for name in names]
        return np.array(list(records), np.int64), cells


def _as_array(joined: bytes, lengths: NDArray[np.int64]) -> pa.Array:
    offsets = np.append(0, lengths.cumsum()).astype(np.int32)
    return pa.StringArray.from_buffers(len(lengths), pa.py_buffer(offsets), pa.py_buffer(joined))


def _as_in_a_message(name: str, cells: pa.ChunkedArray) -> pa.ChunkedArray:
    if name in TIMES and len(cells):
        is_plain = (
            PLAIN_TIME.match(cells[0].as_py()) and pc.all(pc.match_substring_regex(cells, PLAIN_TIME.pattern)).as_py()
        )
        return cells if is_plain else mapped(cells, as_rfc_3339)
    if name in URLS:
        return mapped(cells, unescaped) if pc.any(pc.match_substring(cells, "\\")).as_py() else cells
    return pc.if_else(pc.equal(cells, EMPTY_IN_LOGS), "", cells)
