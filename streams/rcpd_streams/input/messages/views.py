"""View messages to a batch of views. Any bytes give views, rejections or nothing, never an exception."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from rcpd.tracking.views import Rejection, Views
from rcpd_streams.input.access_logs import W3C_FIELDS, is_notice
from rcpd_streams.input.batches import records_in
from rcpd_streams.input.clock_changes import nearest_to
from rcpd_streams.input.dialect import Dialect
from rcpd_streams.input.envelopes import is_in_envelope
from rcpd_streams.input.messages.bulk.reader import BulkReader
from rcpd_streams.input.messages.choice import Choice
from rcpd_streams.input.messages.draft import DOUBTFUL, Draft
from rcpd_streams.input.messages.fields import Passed, View, passes, read_passed, read_view
from rcpd_streams.input.messages.formats import RejectedError, parse_delimited, parse_json_or_log_line
from rcpd_streams.input.messages.record import MAX_BATCH_BYTES, MAX_MESSAGE_BYTES, NO_TIMESTAMP, Record, Records
from rcpd_streams.input.patterns import TooCostlyError
from rcpd_streams.input.records import Fields, look_up, with_line_format, wraps_notice

if TYPE_CHECKING:  # only a worker with a registry pays for importing it
    from rcpd_streams.input.messages.framed import FramedParser

log = logging.getLogger(__name__)

_W3C_FIELDS = W3C_FIELDS.encode()
_W3C_NOTES = (b"#Version:", b"#Software:", b"#Date:", _W3C_FIELDS)
_MOST_PIECES, _MOST_CONTAINERS = 250_000, 500_000
_MOST_GROWTH, _MOST_BYTES_IN_PIECES = 100, 2**27  # each piece has the key, and the fields around its batch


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
        self.unseen = set(dialect.named_fields())  # those that no message has had yet
        self._bulk: BulkReader | None = None
        self._logged: set[str] = set()

    def decode(self, records: Records) -> Decoded:
        draft, rejections = Draft.blank(len(records), self._dialect), []
        if records.flaw:
            rejections = [Rejection(index, *records.flaw) for index in range(len(records))]
        for index in () if records.flaw else self._to_read_alone(records, draft):
            try:
                draft.put(index, self._decode_one(records[index]))
            except RejectedError as error:
                rejections.append(Rejection(index, *error.args))
            except _BatchError:
                records, draft = self._with_batches(records, index, draft, rejections)
                break
        draft.times_ms = nearest_to(draft.times_ms, records.timestamps, self._dialect.time_zone)
        return Decoded(records, *draft.views(records.timestamps), rejections)

    def fields_of(self, record: Record) -> Fields | None:
        """For a look at a message that was decoded. None if it has none."""
        if (value := self._value(record)).startswith(_W3C_NOTES):  # which would name the columns once more
            return None
        with suppress(RejectedError):
            fields = with_line_format(self._fields(value), self._dialect.line_format)
            return fields if isinstance(fields, dict) else None
        return None

    def _to_read_alone(self, records: Records, draft: Draft) -> Iterator[int]:
        """Those that settle the choice, and then those that the bulk reader leaves doubtful in the draft."""
        start = 0
        while start < len(records) and not self.choice.is_settled:
            yield start
            start += 1
        try:
            if bulk := self._bulk_reader():
                bulk.read(records, start, draft)
        except Exception:
            draft.codes[start:] = DOUBTFUL
            self._log_once("some messages could not be read in bulk, and are read one at a time")
        yield from (start + np.flatnonzero(draft.codes[start:] == DOUBTFUL)).tolist()

    def _with_batches(
        self, records: Records, start: int, draft: Draft, rejections: list[Rejection]
    ) -> tuple[Records, Draft]:
        """Read the records from `start` on alone, each batch as its pieces."""
        pieces = list(islice(records, start))
        found: list[View | Passed | None] = []

        def take(record: Record, may_be_batch: bool) -> None:
            try:
                found.append(self._decode_one(record, may_be_batch))
            except RejectedError as error:
                found.append(None)
                rejections.append(Rejection(len(pieces), *error.args))
            except _BatchError as batch:
                for value in batch.values:
                    take(record._replace(value=value, schema_id=None), may_be_batch=False)
                return
            pieces.append(record)

        for index in range(start, len(records)):
            take(records[index], may_be_batch=True)
        draft = draft.take(np.arange(len(pieces)).clip(max=start))
        for place, each in enumerate(found, start):
            draft.put(place, each)
        return Records.of(pieces), draft

    def _bulk_reader(self) -> BulkReader | None:
        dialect, choice = self._dialect, self.choice
        if not choice.is_settled or choice.has_batches or (choice.w3c_columns and not dialect.columns):
            return None
        self._bulk = self._bulk or BulkReader(dialect, choice, self._parse, self.unseen)
        return self._bulk

    def _log_once(self, text: str) -> None:
        if text not in self._logged:
            self._logged.add(text)
            log.warning(text, exc_info=True)

    def _decode_one(self, record: Record, may_be_batch: bool = True) -> View | Passed | None:
        """Raises RejectedError, or _BatchError."""
        try:
            return self._read(record, may_be_batch)
        except TooCostlyError as error:
            raise RejectedError("too-costly", str(error)) from None
        except RecursionError:
            raise RejectedError("too-costly", "the value is nested too deeply") from None
        except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
            self._log_once("a message led to an error that is rcpd's own fault, and became a dead letter")
            raise RejectedError("malformed", f"reading the value failed: {error!r:.200}") from None

    def _read(self, record: Record, may_be_batch: bool) -> View | Passed | None:
        dialect, choice = self._dialect, self.choice
        if not (value := self._value(record)):
            if is_in_envelope(choice.id_field or ""):  # the tombstone that follows a deleted row
                return None
            raise RejectedError("malformed", "the value is empty; a view needs at least {}")
        fields = self._open(value, len(record.key or b"")) if may_be_batch else self._piece(value)
        if fields is None:
            return None
        try:
            return self._view_in(with_line_format(fields, dialect.line_format), record)
        except RejectedError:
            if wraps_notice(fields):
                return None
            raise

    def _view_in(self, fields: Fields, record: Record) -> View | Passed | None:
        dialect, choice = self._dialect, self.choice
        if self.unseen:
            self.unseen -= {name for name in self.unseen if look_up(fields, name) is not None}
        if not passes(fields, dialect.conditions):
            return read_passed(fields, record.timestamp, dialect, choice)
        if choice.is_settled:
            return read_view(fields, record.key, record.timestamp, dialect, choice)
        choice.learn(fields, record.key, dialect)
        view = read_view(fields, record.key, record.timestamp, dialect, choice)
        choice.views_seen += isinstance(view, View)
        return view

    def _value(self, record: Record) -> bytes:
        return record.framed() if self._parse and record.schema_id else record.value or b""

    def _open(self, value: bytes, key_bytes: int) -> Fields | None:
        """Raises _BatchError."""
        _check_size(value, MAX_BATCH_BYTES)
        if len(value) > _MOST_CONTAINERS and value.count(b"{") + value.count(b"[") > _MOST_CONTAINERS:
            raise RejectedError("too-large", f"the value holds over {_MOST_CONTAINERS} objects and arrays")
        try:
            document = self._fields(value)
        except RejectedError:
            if self._parse or len(lines := [line for line in value.splitlines() if line.strip()]) < 2:
                _check_size(value)
                raise
            is_note = lines[0].startswith(_W3C_NOTES) or is_notice(lines[0].decode(errors="replace"))
            if not (is_note or self.fields_of(Record(0, NO_TIMESTAMP, None, lines[0]))):
                raise
            raise _BatchError(_in_proportion(lines, len(value), key_bytes)) from None
        choice = self.choice
        if (isinstance(document, list) or choice.has_batches or not choice.is_settled) and (
            batch := records_in(document)
        ):
            choice.has_batches |= isinstance(document, dict)
            with suppress(RecursionError, UnicodeError):
                raise _BatchError(_in_proportion(map(msgspec.json.encode, batch), len(value), key_bytes))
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
        return parse_json_or_log_line(value, dialect.line_format)


def _one_record(document: Any, value: bytes) -> Fields | None:
    _check_size(value)
    if not isinstance(document, dict | None):
        raise RejectedError("malformed", "the value is not a JSON object")
    return document


def _in_proportion(pieces: Iterable[bytes], value_bytes: int, key_bytes: int) -> list[bytes]:
    kept, room = [], min(_MOST_GROWTH * (value_bytes + key_bytes), _MOST_BYTES_IN_PIECES)
    for piece in pieces:
        kept.append(piece)
        if len(kept) > _MOST_PIECES:
            raise RejectedError("too-large", f"the value holds over {_MOST_PIECES} records")
        if (room := room - len(piece) - key_bytes) < 0:
            raise TooCostlyError("the batch's records, each with the key and the fields around it, are too large")
    return kept


def _check_size(value: bytes, limit: int = MAX_MESSAGE_BYTES) -> None:
    if len(value) > limit:
        raise RejectedError("too-large", f"the value has {len(value)} bytes; the limit is {limit}")
