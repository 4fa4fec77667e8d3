"""The messages of the inner topic."""

from collections.abc import Sequence
from typing import NamedTuple

import msgspec
import numpy as np

from rcpd.tracking.timing.state import Doubt
from rcpd.tracking.views import Views
from rcpd_streams.worker.storage.rows import from_row, to_row


class Parcel(NamedTuple):
    source: int
    closed_before: int  # the source will send nothing more for earlier intervals
    views: Views
    doubts: Sequence[Doubt] = ()


class _Packed(msgspec.Struct, array_like=True):
    source: int
    closed_before: int
    video_ids: list[str]
    times: bytes
    counts: bytes
    doubts: list[Doubt] = []  # since format 2


_DECODER = msgspec.msgpack.Decoder(_Packed)


def pack(parcel: Parcel) -> bytes:
    """In format 1 where it can be, so that workers of two releases can pass it during an upgrade."""
    source, closed_before, views, doubts = parcel
    arrays = views.times_ms.astype("<i8").tobytes(), views.counts.astype("<f8").tobytes()
    fields = [source, closed_before, list(views.video_ids), *arrays, *[list(doubts)] * bool(doubts)]
    return to_row(msgspec.msgpack.encode(fields), 2 if doubts else 1)


def unpack(value: bytes, dimensions: int) -> Parcel:
    """Raises ValueError."""
    packed = _DECODER.decode(from_row(value))
    size = len(packed.video_ids)
    times_ms = np.frombuffer(packed.times, "<i8").reshape(size)
    counts = np.frombuffer(packed.counts, "<f8").reshape(size, dimensions)
    return Parcel(packed.source, packed.closed_before, Views(packed.video_ids, times_ms, counts), packed.doubts)
