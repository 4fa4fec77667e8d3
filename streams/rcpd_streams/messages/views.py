"""View messages to a batch of views. Any bytes give a view or a rejection, never an exception."""

import reprlib
from collections.abc import Callable, Sequence
from functools import cache
from itertools import compress
from operator import attrgetter
from typing import Annotated, Any, NamedTuple, Protocol

import msgspec
import numpy as np
from numpy.typing import NDArray

from rcpd.tracking.packing import int64_array
from rcpd.tracking.views import MAX_COUNT, MAX_ID_BYTES, Rejection, Views
from rcpd_streams.messages.times import END_OF_TIME_MS, parse_plain_times, parse_time

MAX_MESSAGE_BYTES = 256 * 1024
_DECODE_ERRORS = (ValueError, RecursionError, msgspec.MsgspecError)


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
    views: Views
    places: NDArray[np.int64]  # each view's index among the records
    rejections: list[Rejection]


class _RejectedError(Exception):
    """Its arguments are the reason and the detail."""


def decode_views(records: Sequence[Record], metrics: tuple[str, ...] = ()) -> Decoded:
    """Plain messages are read in bulk. Whatever that can't vouch for is read again alone, by `_decode_one`."""
    size = len(records)
    values = [record.value or b"" for record in records]
    sent_ms = int64_array([record.timestamp or -1 for record in records], size)
    decode, doubtful, count_fields = _plain_decoder(metrics)
    messages: list[Any] = []
    unread = iter(values)
    while len(messages) < size:
        try:
            messages.extend(map(decode, unread))
        except _DECODE_ERRORS:
            messages.append(doubtful)

    counts = np.empty((size, len(count_fields)))
    for column, field in enumerate(count_fields):
        counts[:, column] = int64_array(map(field, messages), size)
    times_ms = parse_plain_times([message.timestamp for message in messages], sent_ms)
    plain = (counts[:, 0] >= 0) & (times_ms >= 0)
    if max(map(len, values), default=0) > MAX_MESSAGE_BYTES:
        plain &= np.array([len(value) <= MAX_MESSAGE_BYTES for value in values])
    video_ids = [message.video_id for message in messages]
    if set(map(type, video_ids)) != {str}:
        video_ids = list(map(_plain_id, video_ids, records))
        plain &= np.array(list(map(bool, video_ids)), np.bool_)

    rejections = []
    for index in np.flatnonzero(~plain).tolist():
        try:
            video_ids[index], times_ms[index], counts[index] = _decode_one(records[index], metrics)
            plain[index] = True
        except _RejectedError as error:
            rejections.append(Rejection(index, *error.args))
    places = np.flatnonzero(plain)
    if rejections:
        views = Views(list(compress(video_ids, plain.tolist())), times_ms[places], counts[places], sent_ms[places])
        return Decoded(views, places, rejections)
    return Decoded(Views(video_ids, times_ms, counts, sent_ms), places, rejections)


@cache
def _plain_decoder(metrics: tuple[str, ...]) -> tuple[Callable[[bytes], Any], Any, list[Callable[[Any], int]]]:
    """A decoder of plain messages, the stand-in for one that is not plain, and a getter for each count."""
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
    getters: list[Callable[[Any], int]] = [attrgetter(name) for name in ("views", *attributes)]
    return msgspec.json.Decoder(message).decode, message(video_id="?", timestamp=0, views=-1), getters


def _plain_id(video_id: str | int | None, record: Record) -> str:
    """The ID as text, or nothing where it needs a closer look."""
    if video_id is not None:
        return str(video_id)
    key = record.key or b""
    return key.decode() if key.isascii() and len(key) <= MAX_ID_BYTES else ""


def _decode_one(record: Record, metrics: tuple[str, ...]) -> tuple[str, int, list[int]]:
    if not record.value:
        raise _RejectedError("malformed", "the value is empty; a view needs at least {}")
    if len(record.value) > MAX_MESSAGE_BYTES:
        raise _RejectedError("too-large", f"the value has {len(record.value)} bytes; the limit is {MAX_MESSAGE_BYTES}")
    try:
        message = msgspec.json.decode(record.value.removeprefix(b"\xef\xbb\xbf"))
    except _DECODE_ERRORS as error:
        raise _RejectedError("malformed", f"the value is not JSON: {error}") from None
    if not isinstance(message, dict):
        raise _RejectedError("malformed", "the value is not a JSON object")
    counts = [_count(message, "views", 1), *(_count(message, metric, 0) for metric in metrics)]
    return _video_id(message.get("video_id"), record.key), _time(message.get("timestamp"), record.timestamp), counts


def _video_id(field: object, key: bytes | None) -> str:
    if field is None:
        try:
            field = (key or b"").decode()
        except UnicodeDecodeError:
            raise _RejectedError("malformed", "there is no video_id, and the key is not UTF-8") from None
    if isinstance(field, bool) or not isinstance(field, str | int):
        raise _RejectedError("malformed", f"video_id is {reprlib.repr(field)}, not text or a whole number")
    video_id = str(field)
    if not video_id:
        raise _RejectedError("malformed", "video_id is empty, or missing along with the key")
    if (length := len(video_id.encode())) > MAX_ID_BYTES:
        raise _RejectedError("id-too-long", f"video_id has {length} bytes; the limit is {MAX_ID_BYTES}")
    return video_id


def _time(field: object, sent_ms: int | None) -> int:
    if field is None:
        if sent_ms is not None and 0 <= sent_ms < END_OF_TIME_MS:
            return sent_ms
        raise _RejectedError("malformed", "neither the message nor its record has a usable timestamp")
    try:
        return parse_time(field)
    except ValueError as error:
        raise _RejectedError("malformed", f"timestamp {error}") from None


def _count(message: dict[str, Any], name: str, default: int) -> int:
    count = message.get(name)
    if count is None:
        return default
    if isinstance(count, str) and count.isascii() and count.isdecimal() and len(count) < 100:
        count = int(count)
    if isinstance(count, bool) or not isinstance(count, int | float) or count < 0 or count % 1:
        raise _RejectedError("malformed", f"{name} is {reprlib.repr(count)}, not a whole number from 0 up")
    if count > MAX_COUNT:
        raise _RejectedError("count-too-large", f"{name} is {reprlib.repr(count)}; the limit is {MAX_COUNT}")
    return int(count)
