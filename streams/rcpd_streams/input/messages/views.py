"""View messages to a batch of views. Any bytes give views, rejections or nothing, never an exception."""

from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from rcpd.tracking.views import CodedIds, Rejection, Views
from rcpd_streams.input.access_logs import W3C_FIELDS
from rcpd_streams.input.dialect import Dialect
from rcpd_streams.input.envelopes import is_in_envelope
from rcpd_streams.input.messages.bulk.reader import BulkReader, Draft
from rcpd_streams.input.messages.bulk.video_ids import DOUBTFUL, NO_VIEW
from rcpd_streams.input.messages.choice import Choice
from rcpd_streams.input.messages.fields import View, passes, read_view
from rcpd_streams.input.messages.formats import RejectedError, parse_delimited, parse_json_or_log_line
from rcpd_streams.input.messages.record import MAX_MESSAGE_BYTES, NO_TIMESTAMP, Record, Records
from rcpd_streams.input.records import Fields, records_in

if TYPE_CHECKING:  # only a worker with a registry pays for importing it
    from rcpd_streams.input.messages.framed import FramedParser

_W3C_FIELDS = W3C_FIELDS.encode()
_W3C_NOTES = (b"#Version:", b"#Software:", b"#Date:", _W3C_FIELDS)


class Decoded(NamedTuple):
    """A record that gave neither a view nor a rejection was filtered out."""

    records: Records  # with each batch in its pieces
    views: Views
    places: NDArray[np.int64]  # each view's index among the records
    rejections: list[Rejection]


class _BatchError(Exception):
    """The record holds these values, each of which is a message."""

    def __init__(self, values: list[bytes]) -> None:
        self.values = values


class ViewDecoder:
    """Messages are read in bulk. Whatever that can't vouch for is read again alone."""

    def __init__(self, dialect: Dialect, parse: "FramedParser | None" = None, choice: Choice | None = None) -> None:
        """`parse` is for messages that are neither JSON nor lines."""
        self._dialect, self._parse, self.choice = dialect, parse, choice or Choice()
        self._bulk: BulkReader | None = None

    def decode(self, records: Records) -> Decoded:
        draft, rejections = Draft.blank(len(records), 1 + len(self._dialect.metrics)), []
        for index in self._to_read_alone(records, draft):
            try:
                if view := self._decode_one(records[index]):
                    draft.codes[index], draft.times_ms[index], draft.counts[index] = len(draft.names), *view[1:]
                    draft.names.append(view[0])
            except RejectedError as error:
                rejections.append(Rejection(index, *error.args))
            except _BatchError:
                draft.codes[index:] = NO_VIEW
                return self._with_batches(_decoded(records, draft, rejections), index)
        return _decoded(records, draft, rejections)

    def fields_of(self, record: Record) -> Fields | None:
        """For a look at a message that was decoded. None if it has none."""
        with suppress(RejectedError):
            return fields if isinstance(fields := self._fields(record.value or b""), dict) else None
        return None

    def _to_read_alone(self, records: Records, draft: Draft) -> Iterator[int]:
        """Those that settle the choice, and then those that the bulk reader leaves doubtful in the draft."""
        start = 0
        while start < len(records) and not self.choice.is_settled:
            yield start
            start += 1
        if bulk := self._bulk_reader():
            bulk.read(records, start, draft)
        yield from (start + np.flatnonzero(draft.codes[start:] == DOUBTFUL)).tolist()

    def _with_batches(self, before: Decoded, start: int) -> Decoded:
        """Read the records from `start` on alone, each batch as its pieces."""
        records, views, rejections = list(before.records), [], before.rejections
        pieces, places = records[:start], before.places.tolist()

        def take(record: Record, may_be_batch: bool) -> None:
            try:
                if view := self._decode_one(record, may_be_batch):
                    views.append((*view, record.timestamp))
                    places.append(len(pieces))
            except RejectedError as error:
                rejections.append(Rejection(len(pieces), *error.args))
            except _BatchError as batch:
                for value in batch.values:
                    take(record._replace(value=value), may_be_batch=False)
                return
            pieces.append(record)

        for record in records[start:]:
            take(record, may_be_batch=True)
        video_ids, times_ms, counts, sent_ms = zip(*views, strict=True) if views else [()] * 4
        old = before.views
        joined = Views(
            [*old.video_ids, *video_ids],
            np.concatenate([old.times_ms, np.array(times_ms, np.int64)]),
            np.concatenate([old.counts, np.reshape(counts, (-1, old.counts.shape[1]))]),
            np.concatenate([old.sent_ms, np.array(sent_ms, np.int64)]),
        )
        return Decoded(Records.of(pieces), joined, np.array(places, np.int64), rejections)

    def _bulk_reader(self) -> BulkReader | None:
        dialect, choice = self._dialect, self.choice
        if not choice.is_settled or choice.has_batches or (choice.w3c_columns and not dialect.columns):
            return None
        self._bulk = self._bulk or BulkReader(dialect, choice, self._parse)
        return self._bulk

    def _decode_one(self, record: Record, may_be_batch: bool = True) -> View | None:
        dialect, choice = self._dialect, self.choice
        if not (value := record.value):
            if is_in_envelope(choice.id_field or ""):  # the tombstone that follows a deleted row
                return None
            raise RejectedError("malformed", "the value is empty; a view needs at least {}")
        fields = self._open(value) if may_be_batch else self._piece(value)
        if fields is None or not passes(fields, dialect):
            return None
        if choice.is_settled:
            return read_view(fields, record.key, record.timestamp, dialect, choice)
        choice.learn(fields, record.key, dialect)
        view = read_view(fields, record.key, record.timestamp, dialect, choice)
        choice.views_seen += view is not None
        return view

    def _open(self, value: bytes) -> Fields | None:
        """Raises _BatchError."""
        try:
            document = self._fields(value)
        except RejectedError:
            if self._parse or len(lines := [line for line in value.splitlines() if line.strip()]) < 2:
                _check_size(value)
                raise
            if not (lines[0].startswith(_W3C_NOTES) or self.fields_of(Record(0, NO_TIMESTAMP, None, lines[0]))):
                raise
            raise _BatchError(lines) from None
        choice = self.choice
        if (isinstance(document, list) or choice.has_batches or not choice.is_settled) and (
            batch := records_in(document)
        ):
            choice.has_batches |= isinstance(document, dict)
            with suppress(RecursionError, UnicodeError):
                raise _BatchError(list(map(msgspec.json.encode, batch)))
        return _one_record(document, value)

    def _piece(self, value: bytes) -> Fields | None:
        return _one_record(self._fields(value, is_json=value.startswith(b"{")), value)

    def _fields(self, value: bytes, is_json: bool = False) -> Any:
        """None for a line that is a note."""
        dialect = self._dialect
        if self._parse and not is_json:
            _check_size(value)
            return self._parse(value)
        if value.startswith(_W3C_NOTES) and b"\n" not in value.rstrip():
            if value.startswith(_W3C_FIELDS) and len(value) < MAX_MESSAGE_BYTES // 16:
                self.choice.w3c_columns = value.removeprefix(_W3C_FIELDS).decode(errors="replace").split()
            return None
        if dialect.columns:
            return parse_delimited(value, dialect.columns, dialect.separator)
        if self.choice.w3c_columns and not value.startswith((b"{", b"[")):
            return parse_delimited(value, self.choice.w3c_columns, None, usual=" ")
        return parse_json_or_log_line(value)


def _one_record(document: Any, value: bytes) -> Fields | None:
    _check_size(value)
    if not isinstance(document, dict | None):
        raise RejectedError("malformed", "the value is not a JSON object")
    return document


def _check_size(value: bytes) -> None:
    if len(value) > MAX_MESSAGE_BYTES:
        raise RejectedError("too-large", f"the value has {len(value)} bytes; the limit is {MAX_MESSAGE_BYTES}")


def _decoded(records: Records, draft: Draft, rejections: list[Rejection]) -> Decoded:
    places = np.flatnonzero(draft.codes >= 0)
    repeat = len(set(draft.names)) < len(draft.names)
    video_ids = (CodedIds.of_repeating if repeat else CodedIds)(draft.names, draft.codes[places])
    views = Views(video_ids, draft.times_ms[places], draft.counts[places], records.timestamps[places])
    return Decoded(records, views, places, rejections)
