"""View messages to a batch of views. Any bytes give views, rejections or nothing, never an exception."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from rcpd.tracking.views import Rejection, Views
from rcpd_streams.input.clock_changes import nearest_to
from rcpd_streams.input.dialect import Dialect
from rcpd_streams.input.machine_code import Flags, Numbers
from rcpd_streams.input.messages.alone import LoneReader, Outcome, names_columns
from rcpd_streams.input.messages.bulk.reader import BulkReader
from rcpd_streams.input.messages.choice import Choice
from rcpd_streams.input.messages.draft import DOUBTFUL, Draft
from rcpd_streams.input.messages.formats import RejectedError
from rcpd_streams.input.messages.pieces import Pieces
from rcpd_streams.input.messages.record import Record, Records

if TYPE_CHECKING:  # only a worker with a registry pays for importing it
    from rcpd_streams.input.messages.framed import FramedParser


class Decoded(NamedTuple):
    """A record that gave neither a view nor a rejection was filtered out."""

    records: Records  # with each batch in its pieces
    views: Views
    places: Numbers  # each view's index among the records
    rejections: list[Rejection]


class ViewDecoder:
    """Batches are cut into pieces, and all are read in bulk. Whatever that leaves doubtful is read alone."""

    def __init__(self, dialect: Dialect, parse: "FramedParser | None" = None, choice: Choice | None = None) -> None:
        """`parse` is for messages that are neither JSON nor lines."""
        self._dialect, self._parse, self.choice = dialect, parse, choice or Choice()
        self.alone = LoneReader(dialect, parse, self.choice)
        self._bulk_readers: dict[FramedParser | None, BulkReader] = {}
        self._has_met_batches = False

    def decode(self, records: Records) -> Decoded:
        if records.flaw:
            draft = Draft.blank(len(records), self._dialect)
            for index in range(len(records)):
                draft.put(index, RejectedError(*records.flaw))
        else:
            records, draft = self._read(*self._cut(records))
        draft.times_ms = nearest_to(draft.times_ms, records.timestamps, self._dialect.time_zone)
        return Decoded(records, *draft.views(records.timestamps), sorted(draft.rejections))

    def _cut(self, records: Records) -> tuple[Records, Flags]:
        """And which are pieces."""
        places = np.zeros(0, np.int64)
        if self._has_met_batches and self._may_read_in_bulk() and not self._parse:
            records, _, places = self.alone.cut(records.values, records.keys.lengths).put_in(records)
        are_pieces = np.zeros(len(records), np.bool_)
        are_pieces[places] = True
        return records, are_pieces

    def _read(self, records: Records, are_pieces: Flags) -> tuple[Records, Draft]:
        """The pieces of the batches that were not cut wait, so that they too are read in bulk."""
        draft = Draft.blank(len(records), self._dialect)
        batches: dict[int, list[bytes]] = {}
        waiting: list[tuple[Record, list[bytes]]] = []
        early: list[Outcome] = []  # of the first pieces

        def read_waiting() -> None:
            early.extend(self._read_piece(record._replace(value=each)) for record, own in waiting for each in own)
            waiting.clear()

        for index in self._to_read_alone(records, are_pieces, draft):
            record = records[index]
            if in_order := not self._may_read_in_bulk() or names_columns(record.value or b""):
                read_waiting()
            if isinstance(found := self.alone.read(record, is_piece=are_pieces[index]), list):
                batches[index] = found
                waiting.append((record, found))
            else:
                draft.put(index, found)
            if in_order:
                read_waiting()
        if not batches:
            return records, draft
        self._has_met_batches = True
        records, sources, places = Pieces.of(batches).put_in(records)
        draft = draft.spread(sources)
        for place, outcome in zip(places.tolist(), early, strict=False):
            draft.put(place, outcome)
        self._read_in_bulk(records, later := places[len(early) :], draft, None)
        for place in draft.doubtful(later):
            draft.put(place, self._read_piece(records[place]))
        return records, draft

    def _read_piece(self, piece: Record) -> Outcome:
        return cast(Outcome, self.alone.read(piece._replace(schema_id=None), is_piece=True))

    def _may_read_in_bulk(self) -> bool:
        """Otherwise a message may change how the next one is read."""
        return self.choice.is_settled and bool(self._dialect.columns or not self.choice.w3c_columns)

    def _to_read_alone(self, records: Records, are_pieces: Flags, draft: Draft) -> Iterator[int]:
        start = 0
        while start < len(records) and not self._may_read_in_bulk():
            yield start
            start += 1
        rows = np.arange(start, len(records))
        self._read_in_bulk(records, rows[are_pieces[start:]] if self.choice.has_batches else rows, draft, self._parse)
        for index in draft.doubtful(rows):
            yield index
            if not self._may_read_in_bulk():
                yield from range(index + 1, len(records))
                return

    def _read_in_bulk(self, records: Records, rows: Numbers, draft: Draft, parse: "FramedParser | None") -> None:
        if not len(rows):
            return
        try:
            if parse not in self._bulk_readers:
                self._bulk_readers[parse] = BulkReader(self._dialect, self.choice, parse, self.alone.unseen)
            self._bulk_readers[parse].read(records, rows, draft)
        except Exception:
            draft.codes[rows] = DOUBTFUL
            self.alone.log_fault("some messages could not be read in bulk, and are read one at a time")
