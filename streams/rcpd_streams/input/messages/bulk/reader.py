"""Columns to views: the filter, then the IDs, and then the times, sites, bytes and counts."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from datetime import UTC
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from rcpd.tracking.grouping import group
from rcpd_streams.input.dialect import EPOCH, TIMESTAMP, VIDEO_ID, VIEWS, Condition, Dialect
from rcpd_streams.input.envelopes import is_in_envelope
from rcpd_streams.input.machine_code import Numbers
from rcpd_streams.input.messages.bulk.any_lines import any_line_splitter
from rcpd_streams.input.messages.bulk.cmcd import with_cmcd
from rcpd_streams.input.messages.bulk.columns import Column, Splitter, Verbatim, in_turn
from rcpd_streams.input.messages.bulk.delimited import delimited_splitter
from rcpd_streams.input.messages.bulk.known_lines import known_line_splitter
from rcpd_streams.input.messages.bulk.numbers import usual_counts, usual_times
from rcpd_streams.input.messages.bulk.sieve import sift
from rcpd_streams.input.messages.bulk.video_ids import Key, truths, video_ids
from rcpd_streams.input.messages.bulk.wrapped import record_splitter
from rcpd_streams.input.messages.choice import Choice
from rcpd_streams.input.messages.draft import DOUBTFUL, LEFT_OUT, NOTHING, Draft
from rcpd_streams.input.messages.fields import read_count, read_site, read_size, read_time
from rcpd_streams.input.messages.formats import RejectedError
from rcpd_streams.input.messages.record import MAX_MESSAGE_BYTES, Records
from rcpd_streams.input.messages.spans import Spans
from rcpd_streams.input.names import CMCD_ID
from rcpd_streams.input.patterns import TooCostlyError, finder
from rcpd_streams.input.times import END_OF_TIME_MS, UNUSABLE

if TYPE_CHECKING:  # only a worker with a registry pays for importing it
    from rcpd_streams.input.messages.framed import FramedParser


class BulkReader:
    """For a choice that is settled. A message that lacks a named field is left doubtful, to be read alone."""

    def __init__(self, dialect: Dialect, choice: Choice, parser: "FramedParser | None", unseen: set[str]) -> None:
        """It takes the fields that it finds out of `unseen`."""
        self._dialect, self._choice, self._unseen = dialect, choice, unseen
        self._is_framed = parser is not None
        self._id = dialect.id_field or choice.id_field or VIDEO_ID
        self._time = dialect.time_field or choice.time_field or TIMESTAMP
        self._views = dialect.count_field or choice.count_field or VIEWS
        self._time_format = dialect.time_format or (None if dialect.time_field else choice.time_format)
        self._is_cmcd = self._id.endswith(CMCD_ID)
        fallback = [VIDEO_ID] * (self._is_cmcd and not dialect.id_field)
        self._names = list(dict.fromkeys([self._id, self._time, self._views, *dialect.named_fields(), *fallback]))
        self._split = in_turn(self._splitters_for(parser))

    def read(self, records: Records, rows: Numbers, draft: Draft) -> None:
        values = records.framed() if self._is_framed else records.values
        unread = rows[values.lengths[rows] <= MAX_MESSAGE_BYTES]
        for found, columns in self._split(values.subset(unread)):
            named = dict(zip(self._names, columns, strict=True))
            self._unseen -= {name for name in self._unseen if named[name].has_values()}
            self._fill(draft, records, unread[found], named)

    def _splitters_for(self, parser: "FramedParser | None") -> list[Splitter | None]:
        dialect, names = self._dialect, self._names
        if self._choice.clock_field or len(dialect.time_fields()) > 1 or is_in_envelope(self._id):
            return []
        if parser:
            from rcpd_streams.input.messages.bulk.schemas import SchemaSplitter  # compiled only where it is needed

            return [SchemaSplitter(names, parser, self._line_splitters)]
        if dialect.columns:
            split = partial(delimited_splitter, columns=dialect.columns, separator=dialect.separator)
            return [with_cmcd(split, names, dialect.columns)]
        return [record_splitter(names, self._line_splitters), *self._line_splitters(names)]

    def _line_splitters(self, names: Sequence[str]) -> list[Splitter | None]:
        line_format = self._dialect.line_format
        known = None if line_format else with_cmcd(known_line_splitter, names)
        return [known, with_cmcd(partial(any_line_splitter, line_format=line_format), names)]

    def _fill(self, draft: Draft, records: Records, places: Numbers, columns: dict[str, Column]) -> None:
        dialect, codes = self._dialect, np.full(len(places), LEFT_OUT)
        rows = _passing(dialect.conditions, columns, np.arange(len(places)), codes)
        viewed = _passing(dialect.view_conditions, columns, rows, codes)
        rows = rows[codes[rows] != DOUBTFUL] if dialect.bytes_field else viewed
        if self._is_cmcd:  # a request with none is no view
            named = columns[self._id].cells.lengths[rows] > 0
            if not dialect.id_field:
                codes[rows[~named & (columns[VIDEO_ID].cells.lengths[rows] > 0)]] = DOUBTFUL
            rows = rows[named]

        for column, own in self._id_columns(columns[self._id].subset(rows), rows, records.keys, places):
            if len(own):
                names, found = video_ids(column, dialect, self._choice)
                codes[own] = np.where(found < 0, found, found + len(draft.names))
                draft.names.extend(names)

        draft.times_ms[places] = self._times(columns[self._time], records.timestamps[places], codes)
        if draft.site_codes is not None:
            values, found = columns[dialect.site_field or ""].distinct()
            draft.site_codes[places] = found + len(draft.site_names)
            sites = [_unless_costly(partial(read_site, dialect=dialect), value) for value in values]
            draft.site_names.extend("" if site == DOUBTFUL else site for site in sites)
            if DOUBTFUL in sites:
                codes[np.array([site == DOUBTFUL for site in sites])[found]] = DOUBTFUL
        if draft.sizes is not None:
            rows = rows[codes[rows] >= 0]
            sizes = _amounts(columns[dialect.bytes_field or ""].subset(rows), read_size, 0, 0)
            draft.sizes[places[rows]], draft.counts[places[rows]] = sizes, 0
            codes[rows[sizes < 0]] = DOUBTFUL
        viewed = viewed[codes[viewed] >= 0]
        for dimension, name in enumerate((self._views, *dialect.metrics)):
            counts = self._counts(columns[name].subset(viewed), bool(dimension))
            draft.counts[places[viewed], dimension] = counts
            codes[viewed[counts < 0]] = DOUBTFUL
        draft.codes[places] = codes

    def _id_columns(self, ids: Column, rows: Numbers, keys: Spans, places: Numbers) -> Iterator[tuple[Column, Numbers]]:
        """Each with its rows. A row that is in none is left out."""
        if self._id == VIDEO_ID and not self._dialect.id_field and (by_key := ids.cells.lengths == 0).any():
            yield Column(keys.take(places[rows[by_key]]), Key()), rows[by_key]
            ids, rows = ids.take(~by_key), rows[~by_key]
        if self._dialect.id_pattern:
            is_plain, plain, is_odd = sift(self._dialect.id_finders, ids.texts())
            yield Column(plain, Verbatim()), rows[is_plain]
            ids, rows = ids.take(is_odd), rows[is_odd]
        yield ids, rows

    def _times(self, column: Column, sent_ms: Numbers, codes: Numbers) -> Numbers:
        """It changes the codes of those that have none."""
        if self._time_format in (None, EPOCH):
            times_ms, are_local = usual_times(column.digits(of_times=True))
            if self._dialect.time_zone is not UTC and len(local := np.flatnonzero(are_local)):
                times_ms[local] = self._in_zone(column.subset(local), times_ms[local])
        else:
            times_ms = np.full(len(sent_ms), UNUSABLE)
        is_absent = column.cells.lengths == 0
        if len(others := np.flatnonzero((times_ms == UNUSABLE) & ~is_absent)):
            times_ms[others] = column.subset(others).each(self._one_time, np.int64)
        if (lacking := times_ms < 0).any():
            if self._dialect.time_field or self._choice.time_field:
                codes[lacking & (codes == LEFT_OUT)] = NOTHING
            if self._time == TIMESTAMP and not self._dialect.time_field:
                times_ms = np.where(is_absent & (sent_ms < END_OF_TIME_MS), sent_ms, times_ms)
            codes[(times_ms < 0) & (codes != NOTHING)] = DOUBTFUL
        return times_ms

    def _in_zone(self, column: Column, as_utc_ms: Numbers) -> Numbers:
        """One time of each minute tells the zone's offset in it."""
        firsts, minutes = group(as_utc_ms // 60_000)
        exact_ms = column.take(firsts).each(self._one_time, np.int64)
        times_ms = as_utc_ms + (exact_ms - as_utc_ms[firsts])[minutes]
        return np.where((exact_ms[minutes] < 0) | (times_ms < 0), UNUSABLE, times_ms)

    def _one_time(self, field: Any) -> int:
        with suppress(ValueError):
            if field is not None:
                return read_time(field, self._time_format, self._dialect.time_zone)
        return UNUSABLE

    def _counts(self, column: Column, is_metric: bool) -> NDArray[np.float64]:
        dialect, chosen = self._dialect, self._choice.count_field
        is_needed = dialect.count_field or dialect.running_totals or chosen not in (None, VIEWS)
        absent = 0 if is_metric else UNUSABLE if is_needed else 1
        return _amounts(column, read_count, absent, UNUSABLE if chosen and not is_metric else absent)


def _passing(conditions: tuple[Condition, ...], columns: dict[str, Column], rows: Numbers, codes: Numbers) -> Numbers:
    """It marks the rows that are too costly to test as doubtful."""
    for condition in conditions:
        holds = _holds(condition, columns[condition.field].subset(rows))
        codes[rows[holds == DOUBTFUL]] = DOUBTFUL
        rows = rows[holds > 0]
    return rows


def _holds(condition: Condition, column: Column) -> Any:
    test, pattern = partial(_unless_costly, condition.holds_for), condition.wanted
    if isinstance(pattern, tuple):
        return column.each(test, np.int8)
    is_plain, plain, is_odd = sift([finder(pattern)], column.texts())
    holds = np.full(len(is_plain), condition.negated, np.int8)
    if plain.lengths.max(initial=0) <= finder(pattern).longest_safe:
        texts, codes = Column(plain, Verbatim()).distinct()
        holds[is_plain] = truths(map(pattern.search, texts))[codes] != condition.negated
    else:
        holds[is_plain] = Column(plain, Verbatim()).each(test, np.int8)
    holds[is_odd] = column.take(is_odd).each(test, np.int8)
    return holds


def _unless_costly(read: Callable[[Any], Any], value: Any) -> Any:
    try:
        return read(value)
    except TooCostlyError:
        return DOUBTFUL


def _amounts(column: Column, read: Callable[[Any, str], float], absent: float, null: float) -> NDArray[np.float64]:
    def amount(field: Any) -> float:
        with suppress(RejectedError):
            return null if field is None else read(field, "")
        return UNUSABLE

    amounts = np.full(len(column.cells), float(absent))
    if len(present := np.flatnonzero(column.cells.lengths)):
        amounts[present] = usual_counts(column.subset(present).digits())
        if len(others := present[amounts[present] == UNUSABLE]):
            amounts[others] = column.subset(others).each(amount, np.float64)
    return amounts
