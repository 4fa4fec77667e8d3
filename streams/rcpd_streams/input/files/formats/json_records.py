"""JSON, to columns of text: a record or a batch on each line, or documents that span lines."""

import json
import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import IO, Any

from rcpd_streams.common.errors import UserError
from rcpd_streams.input.access_logs import is_notice
from rcpd_streams.input.batches import records_in
from rcpd_streams.input.dialect import VIEWS, Dialect, as_text, id_text
from rcpd_streams.input.envelopes import is_insert
from rcpd_streams.input.files.bad_rows import BadRows
from rcpd_streams.input.files.columns import HEAD_LINES, NULL, START_UP_LINES, Columns, Header, columns_of
from rcpd_streams.input.files.formats.text import note_notices, note_start_up, require_decoded
from rcpd_streams.input.messages.formats import RejectedError, parse_json
from rcpd_streams.input.names import USUAL_COUNTS, USUAL_IDS, USUAL_URLS, best_named, places_of
from rcpd_streams.input.patterns import TooCostlyError
from rcpd_streams.input.records import Fields, look_up, names_in, with_line_format, wraps_notice

_STARTS_JSON = re.compile(r'\s*(\[\s*)?(\{\s*("|\}|$)|(?<=\[)\s*$)')
_REMARKS = ("```", "//")  # around a document that was copied from a page
_SPACE = re.compile(r"(?:\s+|(?:```|//).*)*")
_RECORDS_AT_ONCE = 10_000

_Numbered = tuple[int, Fields | str]  # a line's or a record's number, and the record, or the text that is none


def json_start(head: Sequence[str]) -> int | None:
    """How many lines come before the JSON, if the file is that."""
    filled = ((place, line) for place, line in enumerate(head) if line.strip() and not line.startswith(_REMARKS))
    starts = {place: bool(_STARTS_JSON.match(line)) for place, line in filled}
    first = next((place for place, is_start in starts.items() if is_start), None)
    later = [is_start for place, is_start in starts.items() if first is not None and place >= first]
    if not later or (len(later) < len(starts) and 2 * sum(later) < max(len(later), min(len(starts), 3))):
        return None
    # A record that was cut at the file's start is a bad row.
    return next(place for place in starts if place == first or head[place].rstrip().endswith("}"))


class JsonRecords:
    def __init__(self, head: list[str], start: int, rest: IO[str], dialect: Dialect, notes: list[str]) -> None:
        self._dialect, self._notes = dialect, notes
        start_up, head = head[:start], ["\n"] * start + head[start:]
        filled = [line.strip() for line in head if line.strip()][:HEAD_LINES]
        spans_lines = _decode(filled[0]) is None and (filled[0][0] == "[" or filled[0][-1] in "[{" or len(filled) == 1)
        # In a document that is laid out for people, hardly any line stands alone.
        spans_lines |= _decode(filled[0]) is None and 2 * sum(line[0] == "{" for line in filled) < len(filled)
        documents = _documents("".join(head) + rest.read()) if spans_lines else _lines(chain(head, rest))
        self._records = _records(documents, by_line=not spans_lines and len(filled) > 1)
        if line_format := dialect.line_format:
            self._records = ((number, with_line_format(record, line_format)) for number, record in self._records)
        self._head = list(islice(self._records, START_UP_LINES if dialect.id_pattern else HEAD_LINES))
        first = next((place for place, (_, record) in enumerate(self._head) if not self._is_start_up(record)), 0)
        note_start_up([*start_up, *self._head[:first]], notes)
        del self._head[:first]

    def _is_start_up(self, record: Fields | str) -> bool:
        """Whether it has no URL, in a log of requests."""
        if isinstance(record, str) or not self._dialect.id_pattern:
            return False
        if self._dialect.id_field:
            return look_up(record, self._dialect.id_field) is None
        return not best_named(list(names_in(record)), (*USUAL_URLS, *USUAL_IDS))

    def headers(self) -> list[Header]:
        records = [record for _, record in self._head[:HEAD_LINES] if isinstance(record, dict)]
        names = list(dict.fromkeys(name for record in records for name in names_in(record)))
        wanted = self._dialect.named_fields() + ([] if best_named(names, USUAL_COUNTS) else [VIEWS])
        unconfirmed = [name for name in dict.fromkeys(wanted) if not places_of(names, name)]
        names += unconfirmed
        below = [[as_text(look_up(record, name)) for name in names] for record in records]
        return [Header(0, names, below, unconfirmed=len(unconfirmed))]

    def read(self, header: Header, places: list[int], bad: BadRows) -> Iterator[Columns]:
        """The first column names the video or the time, which no `true` or object can do."""
        names, dialect = [header.names[place] for place in places], self._dialect
        # As in a message, a missing count is one view.
        count = names.index(VIEWS) if VIEWS in names and not (dialect.count_field or dialect.running_totals) else None
        unseen, records = set(names).difference(header.confirmed_names()), chain(self._head, self._records)
        notices = 0
        while some := list(islice(records, _RECORDS_AT_ONCE)):
            numbers, rows = [], []
            for number, record in some:
                if isinstance(record, str):
                    if is_notice(record):
                        notices += 1
                    else:
                        bad.add(number, "not a JSON object", record)
                    continue
                if not (dialect.id_field or is_insert(record, names[0], dialect)):
                    continue
                values = [look_up(record, name) for name in names]
                if values[0] is None and wraps_notice(record):
                    notices += 1
                    continue
                if values[0] is not None and id_text(values[0]) is None:
                    bad.add(number, f"{names[0]} is neither text nor a whole number", as_text(values[0]))
                    continue
                if unseen:
                    unseen -= {name for name, value in zip(names, values, strict=True) if value is not None}
                rows.append(row := list(map(as_text, values)))
                if count is not None and values[count] is None:
                    row[count] = NULL if VIEWS in record else "1"
                numbers.append(number)
            yield columns_of(numbers, rows, len(names))._replace(absent=frozenset(unseen), has_nulls=count is not None)
        note_notices(notices, self._notes)
        if missing := unseen.intersection(dialect.named_fields()):
            raise UserError(f"no object has the field {' or '.join(sorted(missing))}: {header.listing()}")


def _records(documents: Iterator[tuple[int, Any]], by_line: bool) -> Iterator[_Numbered]:
    """A file has batches if one of its first documents is one. Asking that of every line would be slow."""
    head = list(islice(documents, HEAD_LINES))
    has_batches, count = any(_batch_in(document) for _, document in head), 0
    for line, document in chain(head, documents):
        batch = _batch_in(document) if has_batches or isinstance(document, list) else None
        if batch is None and has_batches and isinstance(document, dict) and [] in document.values():
            continue
        for record in batch or [document]:
            count += 1
            yield line if by_line else count, record if isinstance(record, dict | str) else repr(record)


def _batch_in(document: Any) -> list[Fields] | None:
    try:
        return records_in(document)
    except TooCostlyError as error:
        raise UserError(str(error)) from None


def _lines(lines: Iterator[str]) -> Iterator[tuple[int, Any]]:
    for number, line in enumerate(lines, 1):
        if (document := _decode(line)) is not None:
            yield number, document
        elif line.strip():
            require_decoded(line, number)
            yield number, line.strip()


def _documents(text: str) -> Iterator[tuple[int, Any]]:
    for number, line in enumerate([] if text.isascii() else text.split("\n"), 1):
        require_decoded(line, number)
    decoder, place = json.JSONDecoder(), 0
    try:
        while (place := _SPACE.match(text, place).end()) < len(text):  # type: ignore[union-attr]
            document, place = decoder.raw_decode(text, place)
            yield 0, document
    except (ValueError, RecursionError) as error:
        raise UserError(f"the JSON is cut short or damaged ({error!s:.200})") from None


def _decode(line: str) -> Any:
    try:
        return parse_json(line.rstrip().removesuffix(",").encode())
    except (RejectedError, UnicodeEncodeError):
        return None
