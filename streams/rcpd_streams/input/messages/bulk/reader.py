"""Columns to views: the filter, then the IDs, and then the times and counts of the messages that are left."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rcpd_streams.input.dialect import EPOCH, TIMESTAMP, VIDEO_ID, VIEWS, Dialect
from rcpd_streams.input.envelopes import is_in_envelope
from rcpd_streams.input.messages.bulk.columns import Column, Splitter, Verbatim
from rcpd_streams.input.messages.bulk.combined import combined_splitter
from rcpd_streams.input.messages.bulk.delimited import delimited_splitter
from rcpd_streams.input.messages.bulk.json_objects import json_splitter
from rcpd_streams.input.messages.bulk.numbers import usual_counts, usual_times
from rcpd_streams.input.messages.bulk.sieve import sift
from rcpd_streams.input.messages.bulk.video_ids import DOUBTFUL, NO_VIEW, Key, video_ids
from rcpd_streams.input.messages.choice import Choice
from rcpd_streams.input.messages.fields import read_count, read_time
from rcpd_streams.input.messages.formats import RejectedError
from rcpd_streams.input.messages.machine_code import Numbers
from rcpd_streams.input.messages.record import MAX_MESSAGE_BYTES, Records
from rcpd_streams.input.messages.spans import Spans
from rcpd_streams.input.times import END_OF_TIME_MS, UNUSABLE

if TYPE_CHECKING:  # only a worker with a registry pays for importing it
    from rcpd_streams.input.messages.framed import FramedParser


class Draft(NamedTuple):
    """The arrays have one element for each record."""

    names: list[str]
    codes: Numbers  # a view's place in `names`, or NO_VIEW or DOUBTFUL
    times_ms: Numbers
    counts: NDArray[np.float64]

    @classmethod
    def blank(cls, size: int, dimensions: int) -> "Draft":
        return cls([], np.full(size, DOUBTFUL), np.empty(size, np.int64), np.empty((size, dimensions)))


class BulkReader:
    """For a choice that is settled. A message that lacks a named field is left doubtful, to be read alone."""

    def __init__(self, dialect: Dialect, choice: Choice, parser: "FramedParser | None") -> None:
        self._dialect, self._choice = dialect, choice
        self._id = dialect.id_field or choice.id_field or VIDEO_ID
        self._time = dialect.time_field or choice.time_field or TIMESTAMP
        self._views = dialect.count_field or choice.count_field or VIEWS
        self._time_format = dialect.time_format or (None if dialect.time_field else choice.time_format)
        wanted = [self._id, self._time, self._views, *dialect.metrics, *(each.field for each in dialect.conditions)]
        self._names = list(dict.fromkeys(wanted))
        self._splitters = list(filter(None, self._splitters_for(parser)))

    def read(self, records: Records, start: int, draft: Draft) -> None:
        unread = start + np.flatnonzero(records.values.lengths[start:] <= MAX_MESSAGE_BYTES)
        for split in self._splitters:
            is_read = np.zeros(len(unread), np.bool_)
            for rows, columns in split(records.values.take(unread)) if len(unread) else ():
                is_read[rows] = True
                self._fill(draft, records, unread[rows], dict(zip(self._names, columns, strict=True)))
            unread = unread[~is_read]

    def _splitters_for(self, parser: "FramedParser | None") -> list[Splitter | None]:
        dialect, names = self._dialect, self._names
        if self._choice.clock_field or len(dialect.time_fields()) > 1 or is_in_envelope(self._id):
            return []
        if parser:
            from rcpd_streams.input.messages.bulk.schemas import SchemaSplitter  # compiled only where it is needed

            return [SchemaSplitter(names, parser)]
        if dialect.columns:
            return [delimited_splitter(names, dialect.columns, dialect.separator)]
        return [json_splitter(names), combined_splitter(names)]

    def _fill(self, draft: Draft, records: Records, places: Numbers, columns: dict[str, Column]) -> None:
        dialect, rows = self._dialect, np.arange(len(places))
        draft.codes[places] = NO_VIEW
        for condition in dialect.conditions:
            rows = rows[columns[condition.field].take(rows).each(condition.holds_for, np.bool_)]

        for column, own in self._id_columns(columns[self._id].take(rows), rows, records.keys.take(places[rows])):
            if len(own):
                names, codes = video_ids(column, dialect, self._choice.verbatim_ids)
                draft.codes[places[own]] = np.where(codes < 0, codes, codes + len(draft.names))
                draft.names.extend(names)

        rows = rows[draft.codes[places[rows]] >= 0]
        places = places[rows]
        draft.times_ms[places] = times_ms = self._times(columns[self._time].take(rows), records.timestamps[places])
        usable = times_ms >= 0
        for dimension, name in enumerate((self._views, *dialect.metrics)):
            draft.counts[places, dimension] = counts = self._counts(columns[name].take(rows), bool(dimension))
            usable &= counts >= 0
        draft.codes[places[~usable]] = DOUBTFUL

    def _id_columns(self, ids: Column, rows: Numbers, keys: Spans) -> Iterator[tuple[Column, Numbers]]:
        """Each with its rows. A row that is in none is no view."""
        if self._id == VIDEO_ID and not self._dialect.id_field and (by_key := ids.cells.lengths == 0).any():
            yield Column(keys.take(by_key), Key()), rows[by_key]
            ids, rows = ids.take(~by_key), rows[~by_key]
        if self._dialect.id_pattern:
            is_plain, plain, is_odd = sift(self._dialect.id_pattern, ids.texts())
            yield Column(plain, Verbatim()), rows[is_plain]
            ids, rows = ids.take(is_odd), rows[is_odd]
        yield ids, rows

    def _times(self, column: Column, sent_ms: Numbers) -> Numbers:
        if self._time_format in (None, EPOCH):
            times_ms = usual_times(column.digits(), self._dialect.time_zone is UTC)
        else:
            times_ms = np.full(len(sent_ms), UNUSABLE)
        is_absent = column.cells.lengths == 0
        if len(others := np.flatnonzero((times_ms == UNUSABLE) & ~is_absent)):
            times_ms[others] = column.take(others).each(self._one_time, np.int64)
        if self._time == TIMESTAMP and not self._dialect.time_field:
            return np.where(is_absent & (sent_ms < END_OF_TIME_MS), sent_ms, times_ms)
        return times_ms

    def _one_time(self, field: Any) -> int:
        with suppress(ValueError):
            if field is not None:
                return read_time(field, self._time_format, self._dialect.time_zone)
        return UNUSABLE

    def _counts(self, column: Column, is_metric: bool) -> NDArray[np.float64]:
        dialect, chosen = self._dialect, self._choice.count_field
        is_needed = dialect.count_field or dialect.running_totals or chosen not in (None, VIEWS)
        absent = 0 if is_metric else UNUSABLE if is_needed else 1
        null = UNUSABLE if chosen and not is_metric else absent

        def count(field: Any) -> float:
            with suppress(RejectedError):
                return null if field is None else read_count(field, "")
            return UNUSABLE

        counts = np.full(len(column.cells), float(absent))
        if len(present := np.flatnonzero(column.cells.lengths)):
            counts[present] = usual_counts(column.take(present).digits())
            if len(others := present[counts[present] == UNUSABLE]):
                counts[others] = column.take(others).each(count, np.float64)
        return counts
