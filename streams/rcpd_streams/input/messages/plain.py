"""Reads plain JSON views in bulk."""

from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Annotated, Any, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from rcpd.tracking.packing import int64_array
from rcpd.tracking.views import MAX_COUNT, MAX_ID_BYTES
from rcpd_streams.input.dialect import clean_id
from rcpd_streams.input.messages.columns import decode_all
from rcpd_streams.input.messages.record import MAX_MESSAGE_BYTES, Record
from rcpd_streams.input.times import parse_plain_times


class Draft(NamedTuple):
    """One element for each record. Only those marked as done hold a view."""

    video_ids: list[Any]
    times_ms: NDArray[np.int64]
    counts: NDArray[np.float64]
    done: NDArray[np.bool_]
    left_out: NDArray[np.bool_]  # known to be no views

    @classmethod
    def blank(cls, size: int, dimensions: int) -> "Draft":
        done, left_out = np.zeros((2, size), np.bool_)
        return cls([None] * size, np.empty(size, np.int64), np.empty((size, dimensions)), done, left_out)


def oversized(values: list[bytes]) -> NDArray[np.bool_]:
    if max(map(len, values), default=0) <= MAX_MESSAGE_BYTES:
        return np.zeros(len(values), np.bool_)
    return np.array([len(value) > MAX_MESSAGE_BYTES for value in values])


class PlainJson:
    def __init__(self, metrics: tuple[str, ...], verbatim_ids: bool) -> None:
        self._verbatim_ids = verbatim_ids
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

    def read(self, records: Sequence[Record], sent_ms: NDArray[np.int64]) -> Draft:
        size = len(records)
        values = [record.value or b"" for record in records]
        messages, _ = decode_all(self._decode, values, self._doubtful)
        counts = np.empty((size, len(self._count_fields)))
        for column, field in enumerate(self._count_fields):
            counts[:, column] = int64_array(map(field, messages), size)
        times_ms = parse_plain_times([message.timestamp for message in messages], sent_ms)
        plain = (counts[:, 0] >= 0) & (times_ms >= 0) & ~oversized(values)
        video_ids = [message.video_id for message in messages]
        if set(map(type, video_ids)) != {str}:
            video_ids = list(map(_plain_id, video_ids, records))
            plain &= np.array(list(map(bool, video_ids)), np.bool_)
        if not self._verbatim_ids and not _are_clean(video_ids):
            plain &= np.array([clean_id(video_id) == video_id for video_id in video_ids], np.bool_)
        return Draft(video_ids, times_ms, counts, plain, np.zeros(size, np.bool_))


def _are_clean(video_ids: list[str]) -> bool:
    """Quick, and sure only when it says yes."""
    joined = "".join(video_ids)
    return joined.isascii() and joined.isprintable() and " " not in joined


def _plain_id(video_id: str | int | None, record: Record) -> str:
    """The ID as text, or nothing where it needs a closer look."""
    if video_id is not None:
        return str(video_id)
    key = record.key or b""
    return key.decode() if key.isascii() and len(key) <= MAX_ID_BYTES else ""
