"""View messages to a batch of views. Any bytes give a view, a rejection or nothing, never an exception."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import compress
from operator import attrgetter
from typing import Annotated, Any, NamedTuple, Protocol

import msgspec
import numpy as np
from numpy.typing import NDArray

from rcpd.tracking.packing import int64_array
from rcpd.tracking.views import MAX_COUNT, MAX_ID_BYTES, Rejection, Views
from rcpd_streams.input.dialect import Dialect
from rcpd_streams.input.messages.fields import View, read_view
from rcpd_streams.input.messages.formats import JSON_ERRORS, Parser, RejectedError, line_parser, parse_json
from rcpd_streams.input.times import parse_plain_times

MAX_MESSAGE_BYTES = 256 * 1024


class Record(Protocol):
    @property
    def offset(self) -> int: ...
    @property
    def timestamp(self) -> int | None: ...
    @property
    def key(self) -> bytes | None: ...
    @property
    def value(self) -> bytes | None: ...


class Decoded(NamedTuple):
    """A record that gave neither a view nor a rejection was filtered out."""

    views: Views
    places: NDArray[np.int64]  # each view's index among the records
    rejections: list[Rejection]


class _Draft(NamedTuple):
    """One element for each record. Only those marked as done hold a view."""

    video_ids: list[Any]
    times_ms: NDArray[np.int64]
    counts: NDArray[np.float64]
    done: NDArray[np.bool_]


class ViewDecoder:
    """Plain messages are read in bulk. Whatever that can't vouch for is read again alone."""

    def __init__(self, dialect: Dialect, parse: Parser | None = None) -> None:
        self._dialect = dialect
        self._parse = parse or (line_parser(dialect) if dialect.columns else parse_json)
        is_plain = replace(dialect, metrics=(), sample_rate=1.0) == Dialect() and "." not in "".join(dialect.metrics)
        self._bulk = _PlainJson(dialect.metrics) if is_plain and parse is None else None

    def decode(self, records: Sequence[Record]) -> Decoded:
        size = len(records)
        sent_ms = int64_array([record.timestamp or -1 for record in records], size)
        video_ids, times_ms, counts, done = self._bulk.read(records, sent_ms) if self._bulk else self._blank(size)
        rejections = []
        for index in np.flatnonzero(~done).tolist():
            try:
                if view := self._decode_one(records[index]):
                    video_ids[index], times_ms[index], counts[index] = view
                    done[index] = True
            except RejectedError as error:
                rejections.append(Rejection(index, *error.args))
        places = np.flatnonzero(done)
        if len(places) < size:
            views = Views(list(compress(video_ids, done.tolist())), times_ms[places], counts[places], sent_ms[places])
            return Decoded(views, places, rejections)
        return Decoded(Views(video_ids, times_ms, counts, sent_ms), places, rejections)

    def _blank(self, size: int) -> _Draft:
        counts = np.empty((size, 1 + len(self._dialect.metrics)))
        return _Draft([None] * size, np.empty(size, np.int64), counts, np.zeros(size, np.bool_))

    def _decode_one(self, record: Record) -> View | None:
        if not (value := record.value):
            raise RejectedError("malformed", "the value is empty; a view needs at least {}")
        if len(value) > MAX_MESSAGE_BYTES:
            raise RejectedError("too-large", f"the value has {len(value)} bytes; the limit is {MAX_MESSAGE_BYTES}")
        return read_view(self._parse(value), record.key, record.timestamp, self._dialect)


class _PlainJson:
    def __init__(self, metrics: tuple[str, ...]) -> None:
        count = Annotated[int, msgspec.Meta(ge=0, le=MAX_COUNT)]
        short_text = Annotated[str, msgspec.Meta(min_length=1, max_length=MAX_ID_BYTES // 4)]
        small_number = Annotated[int, msgspec.Meta(ge=0, le=2**63 - 1)]
        attributes = {f"metric_{number}": name for number, name in enumerate(metrics)}
        fields: list[Any] = [
            ("video_id", short_text | small_number | None, None),
            ("timestamp", small_number | float | str | None, None),
            ("views", count, 1),
            *((attribute, count, 0) for attribute in attributes),
        ]
        message = msgspec.defstruct("PlainView", fields, rename=attributes, gc=False)
        self._decode = msgspec.json.Decoder(message).decode
        self._doubtful = message(video_id="?", timestamp=0, views=-1)  # stands in for a message that is not plain
        self._count_fields: list[Callable[[Any], int]] = [attrgetter(name) for name in ("views", *attributes)]

    def read(self, records: Sequence[Record], sent_ms: NDArray[np.int64]) -> _Draft:
        size = len(records)
        values = [record.value or b"" for record in records]
        messages: list[Any] = []
        unread = iter(values)
        while len(messages) < size:
            try:
                messages.extend(map(self._decode, unread))
            except JSON_ERRORS:
                messages.append(self._doubtful)

        counts = np.empty((size, len(self._count_fields)))
        for column, field in enumerate(self._count_fields):
            counts[:, column] = int64_array(map(field, messages), size)
        times_ms = parse_plain_times([message.timestamp for message in messages], sent_ms)
        plain = (counts[:, 0] >= 0) & (times_ms >= 0)
        if max(map(len, values), default=0) > MAX_MESSAGE_BYTES:
            plain &= np.array([len(value) <= MAX_MESSAGE_BYTES for value in values])
        video_ids = [message.video_id for message in messages]
        if set(map(type, video_ids)) != {str}:
            video_ids = list(map(_plain_id, video_ids, records))
            plain &= np.array(list(map(bool, video_ids)), np.bool_)
        return _Draft(video_ids, times_ms, counts, plain)


def _plain_id(video_id: str | int | None, record: Record) -> str:
    """The ID as text, or nothing where it needs a closer look."""
    if video_id is not None:
        return str(video_id)
    key = record.key or b""
    return key.decode() if key.isascii() and len(key) <= MAX_ID_BYTES else ""
