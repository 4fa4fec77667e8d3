"""The messages of the inner topic."""

from typing import NamedTuple

import msgspec
import numpy as np

from rcpd.tracking.views import Views
from rcpd_streams.worker.storage.rows import from_row, to_row


class Parcel(NamedTuple):
    source: int
    closed_before: int  # the source will send nothing more for earlier intervals
    views: Views


_FORMAT = 1  # the last that changed a parcel, so that workers of two releases can pass them during an upgrade
_DECODER = msgspec.msgpack.Decoder(tuple[int, int, list[str], bytes, bytes])


def pack(parcel: Parcel) -> bytes:
    source, closed_before, views = parcel
    arrays = views.times_ms.astype("<i8").tobytes(), views.counts.astype("<f8").tobytes()
    return to_row(msgspec.msgpack.encode((source, closed_before, list(views.video_ids), *arrays)), _FORMAT)


def unpack(value: bytes, dimensions: int) -> Parcel:
    """Raises ValueError."""
    source, closed_before, video_ids, times, counts = _DECODER.decode(from_row(value))
    size = len(video_ids)
    times_ms, table = np.frombuffer(times, "<i8").reshape(size), np.frombuffer(counts, "<f8").reshape(size, dimensions)
    return Parcel(source, closed_before, Views(video_ids, times_ms, table))
