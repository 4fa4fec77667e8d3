"""Reads one message by itself, in any format. What it gives is the rule that reading in bulk must keep to."""

import logging
import re
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import msgspec
import numpy as np

from rcpd_streams.input.access_logs import W3C_FIELDS, is_notice
from rcpd_streams.input.batches import records_in
from rcpd_streams.input.dialect import Dialect
from rcpd_streams.input.envelopes import is_in_envelope
from rcpd_streams.input.machine_code import Numbers
from rcpd_streams.input.messages.bulk.cutting import cut
from rcpd_streams.input.messages.choice import Choice
from rcpd_streams.input.messages.fields import Passed, View, passes, read_passed, read_view
from rcpd_streams.input.messages.formats import RejectedError, parse_delimited, parse_json_or_log_line
from rcpd_streams.input.messages.pieces import Pieces, in_proportion
from rcpd_streams.input.messages.record import MAX_BATCH_BYTES, MAX_MESSAGE_BYTES, Record
from rcpd_streams.input.messages.spans import Spans
from rcpd_streams.input.patterns import TooCostlyError
from rcpd_streams.input.records import Fields, look_up, with_line_format, wraps_notice

if TYPE_CHECKING:  # only a worker with a registry pays for importing it
    from rcpd_streams.input.messages.framed import FramedParser

log = logging.getLogger(__name__)

Outcome = View | Passed | RejectedError | None

_W3C_FIELDS = W3C_FIELDS.encode()
_W3C_NOTES = (b"#Version:", b"#Software:", b"#Date:", _W3C_FIELDS)
_W3C_FIELDS_LINE, _ARRAY = re.compile(rb"(?:^|[\r\n])" + _W3C_FIELDS), re.compile(rb"\s*\[\s*\{")
_MOST_CONTAINERS = 500_000


def names_columns(value: bytes) -> bool:
    """Whether it changes how the later messages are read."""
    return b"#" in value and _W3C_FIELDS in value and bool(_W3C_FIELDS_LINE.search(value))


class LoneReader:
    def __init__(self, dialect: Dialect, parse: "FramedParser | None", choice: Choice) -> None:
        self._dialect, self._parse, self._choice = dialect, parse, choice
        self.unseen = set(dialect.named_fields())  # those that no message has had yet
        self.faults: set[str] = set()

    def read(self, record: Record, is_piece: bool = False) -> Outcome | list[bytes]:
        """A message that holds several records or lines gives those, unread."""
        try:
            return self._read(record, is_piece)
        except RejectedError as error:
            return RejectedError(*error.args)  # without its traceback, which holds the message
        except TooCostlyError as error:
            return RejectedError("too-costly", str(error))
        except RecursionError:
            return RejectedError("too-costly", "the value is nested too deeply")
        except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
            self.log_fault("a message led to an error that is rcpd's own fault, and became a dead letter")
            return RejectedError("malformed", f"reading the value failed: {error!r:.200}")

    def fields_of(self, record: Record) -> Fields | None:
        """For a look at a message that was decoded. None if it has none."""
        fields: Fields | None = with_line_format(self._fields_if_any(self._value(record)), self._dialect.line_format)
        return fields

    def cut(self, values: Spans, key_bytes: Numbers) -> Pieces:
        """What `read` would give for the usual batches among these."""
        may_be_json, has_batches = not self._dialect.columns, self._choice.has_batches
        return cut(values, key_bytes, may_be_json, has_batches, lambda line: bool(self._fields_if_any(line)))

    def log_fault(self, text: str) -> None:
        if text not in self.faults:
            self.faults.add(text)
            log.warning(text, exc_info=True)

    def _read(self, record: Record, is_piece: bool) -> View | Passed | list[bytes] | None:
        if not (value := self._value(record)):
            if is_in_envelope(self._choice.id_field or ""):  # the tombstone that follows a deleted row
                return None
            raise RejectedError("malformed", "the value is empty; a view needs at least {}")
        if is_piece:
            fields = _one_record(self._fields(value, is_json=value.startswith(b"{")), value)
        elif isinstance(opened := self._open(value, len(record.key or b"")), list):
            return opened
        else:
            fields = opened
        if fields is None:
            return None
        try:
            return self._view_in(with_line_format(fields, self._dialect.line_format), record)
        except RejectedError:
            if wraps_notice(fields):
                return None
            raise

    def _view_in(self, fields: Fields, record: Record) -> View | Passed | None:
        dialect, choice = self._dialect, self._choice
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

    def _open(self, value: bytes, key_bytes: int) -> Fields | list[bytes] | None:
        _check_size(value, MAX_BATCH_BYTES)
        # So that the pieces have the same bytes as when they are cut in bulk. Lines do anyway.
        if not self._parse and (_ARRAY.match(value) or (self._choice.has_batches and b"[" in value)):
            found = self.cut(Spans.of([value]), np.array([key_bytes])).values
            if len(found):
                return [found[place] or b"" for place in range(len(found))]
        if len(value) > _MOST_CONTAINERS and value.count(b"{") + value.count(b"[") > _MOST_CONTAINERS:
            raise RejectedError("too-large", f"the value holds over {_MOST_CONTAINERS} objects and arrays")
        try:
            document = self._fields(value)
        except RejectedError:
            if self._parse or len(lines := list(filter(bytes.strip, value.splitlines()))) < 2:
                _check_size(value)
                raise
            is_note = lines[0].startswith(_W3C_NOTES) or is_notice(lines[0].decode(errors="replace"))
            if not (is_note or self._fields_if_any(lines[0])):
                raise
            return in_proportion(lines, len(value), key_bytes)
        choice = self._choice
        may_be_batch = isinstance(document, list) or choice.has_batches or not choice.is_settled
        if may_be_batch and (records := records_in(document)):
            choice.has_batches |= isinstance(document, dict)
            with suppress(RecursionError, UnicodeError):
                return in_proportion(map(msgspec.json.encode, records), len(value), key_bytes)
        return _one_record(document, value)

    def _fields_if_any(self, value: bytes) -> Fields | None:
        with suppress(RejectedError):  # a note is left alone, since it would name the columns once more
            if not value.startswith(_W3C_NOTES) and isinstance(fields := self._fields(value), dict):
                return fields
        return None

    def _fields(self, value: bytes, is_json: bool = False) -> Any:
        """None for a line that is a note."""
        dialect = self._dialect
        if self._parse and not is_json:
            _check_size(value)
            return self._parse(value)
        if value.startswith(_W3C_NOTES) and b"\n" not in value.rstrip():
            if value.startswith(_W3C_FIELDS) and len(value) < MAX_MESSAGE_BYTES // 16:
                self._choice.w3c_columns = value.removeprefix(_W3C_FIELDS).decode(errors="replace").split()
            return None
        if dialect.columns:
            return parse_delimited(value, dialect.columns, dialect.separator)
        if self._choice.w3c_columns and not value.startswith((b"{", b"[")):
            return parse_delimited(value, self._choice.w3c_columns, None, usual=" ")
        return parse_json_or_log_line(value, dialect.line_format)


def _one_record(document: Any, value: bytes) -> Fields | None:
    _check_size(value)
    if not isinstance(document, dict | None):
        raise RejectedError("malformed", "the value is not a JSON object")
    return document


def _check_size(value: bytes, limit: int = MAX_MESSAGE_BYTES) -> None:
    if len(value) > limit:
        raise RejectedError("too-large", f"the value has {len(value)} bytes; the limit is {limit}")
