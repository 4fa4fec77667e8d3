"""The messages of the inner topic."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from rcpd.tracking.timing.state import NEVER, Doubt
from rcpd.tracking.views import CodedIds, LeftOut, Views
from rcpd_streams.worker.storage.rows import from_row, to_row

AT_CLOSING = -NEVER  # the turn of a row that waits until its interval closes


class Parcel(NamedTuple):
    """A turn is the time that a source's clock has reached, rounded down to a few seconds. It never goes back."""

    source: int
    closed_before: int  # the source will send nothing more for earlier intervals
    views: Views
    doubts: Sequence[Doubt] = ()
    turns_ms: NDArray[np.int64] | None = None  # in which each row came
    turn_ms: int = NEVER  # the source will send nothing more for earlier turns
    closings: Sequence[tuple[int, int]] = ()  # each new closed_before, with the turn before it


_Sites = tuple[list[str], bytes]


class _Packed(msgspec.Struct, array_like=True):
    source: int
    closed_before: int
    video_ids: list[str]
    times: bytes
    counts: bytes
    doubts: list[Doubt] = []  # since format 2
    turns: bytes | None = None  # and the rest since format 4
    turn_ms: int = NEVER
    closings: list[tuple[int, int]] = []
    sites: _Sites | None = None
    sizes: bytes | None = None
    left_out: tuple[bytes, bytes, _Sites | None] | None = None


_DECODER = msgspec.msgpack.Decoder(_Packed)


def pack(parcel: Parcel) -> bytes:
    """Marked as format 1, whose workers pass over the later fields, so that releases can mix during an upgrade."""
    source, closed_before, views, doubts, turns_ms, turn_ms, closings = parcel
    lines = views.left_out
    packed = _Packed(
        *(source, closed_before, list(views.video_ids), _bytes(views.times_ms), _bytes(views.counts), list(doubts)),
        turns=None if turns_ms is None else _bytes(turns_ms),
        turn_ms=turn_ms,
        closings=list(closings),
        sites=_pack_sites(views.sites),
        sizes=None if views.sizes is None else _bytes(views.sizes),
        left_out=lines and (_bytes(lines.times_ms), _bytes(lines.lines), _pack_sites(lines.sites)),
    )
    return to_row(msgspec.msgpack.encode(packed), 1)


def unpack(value: bytes, dimensions: int) -> Parcel:
    """Raises ValueError."""
    packed = _DECODER.decode(from_row(value))
    size, left_out = len(packed.video_ids), None
    if packed.left_out:
        times_ms, lines = np.frombuffer(packed.left_out[0], "<i8"), np.frombuffer(packed.left_out[1], "<f8")
        left_out = LeftOut(np.zeros(len(lines), np.int64), times_ms, lines, _unpack_sites(packed.left_out[2]))
    views = Views(
        CodedIds.of(packed.video_ids),
        np.frombuffer(packed.times, "<i8").reshape(size),
        np.frombuffer(packed.counts, "<f8").reshape(size, dimensions),
        sites=_unpack_sites(packed.sites),
        sizes=None if packed.sizes is None else np.frombuffer(packed.sizes, "<f8").reshape(size),
        left_out=left_out,
    )
    turns_ms = None if packed.turns is None else np.frombuffer(packed.turns, "<i8").reshape(size)
    return Parcel(packed.source, packed.closed_before, views, packed.doubts, turns_ms, packed.turn_ms, packed.closings)


def _bytes(numbers: NDArray[Any]) -> bytes:
    return numbers.astype("<f8" if numbers.dtype.kind == "f" else "<i8", copy=False).tobytes()


def _pack_sites(sites: CodedIds | None) -> _Sites | None:
    if sites is None:
        return None
    used, codes = np.unique(sites.codes, return_inverse=True)
    return [sites.names[code] for code in used.tolist()], codes.astype("<u2").tobytes()


def _unpack_sites(packed: _Sites | None) -> CodedIds | None:
    return packed and CodedIds(packed[0], np.frombuffer(packed[1], "<u2"))
