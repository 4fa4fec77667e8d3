"""All that the closing of one interval tells the slots' rows, so that it can be stored and told again."""

from dataclasses import replace
from typing import Any, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from rcpd.tracking.settings import Settings

Mask = NDArray[np.bool_]

_COUNT_TYPES = ("u1", "<u2", "<u4", "<f8")


class LeadIn(NamedTuple):
    """The few views that some pairs had before the interval from which they are followed."""

    intervals: list[int]
    slots: NDArray[np.int64]
    counts: NDArray[np.float64]  # (intervals, slots, dimensions)


class Closing(NamedTuple):
    """The masks and the counts have an element for each slot."""

    interval: int
    step: int
    counts: NDArray[np.float64]  # (slots, dimensions)
    sizes: NDArray[np.float64]  # in bytes, or empty where those are not counted
    known: Mask  # the count is a reading
    fed: Mask  # and the detector gets it
    returning: Mask  # the video had been forgotten
    new: Mask  # it is known to have had no views before
    viewed: Mask  # the count starts the series, or keeps it from being forgotten
    held: Mask  # the count may be too low
    paused: Mask  # and so the interval does not bring it closer to being forgotten
    lead_in: LeadIn | None = None


class _Packed(msgspec.Struct, array_like=True):
    # The settings that a worker may be restarted with others of.
    preset: Any
    forget_after_ms: int | None
    demand_floor: float | None
    interval: int
    step: int
    all_held: bool  # format 3 had no mask for that
    masks: list[bytes]  # the slots with counts, and then those of a Closing, of which format 3 had the first four
    count_type: str
    counts: bytes  # of those slots
    sizes: tuple[bytes, str, bytes] | None = None  # a mask, a type and numbers likewise
    lead_in: tuple[list[int], list[int], tuple[bytes, str, bytes]] | None = None


def pack(closing: Closing, settings: Settings) -> bytes:
    interval, step, counts, sizes, *masks, lead_in = closing
    counted, count_type, numbers = _sparse(counts)
    rules = (settings.preset, settings.forget_after_ms, settings.demand_floor)
    packed = _Packed(*rules, interval, step, False, [counted, *map(_bits, masks)], count_type, numbers)
    if settings.with_bytes:
        packed.sizes = _sparse(sizes[:, None])
    if lead_in:
        packed.lead_in = lead_in.intervals, lead_in.slots.tolist(), _sparse(lead_in.counts.reshape(-1, counts.shape[1]))
    return msgspec.msgpack.encode(packed)


def unpack(data: bytes, settings: Settings, among: Mask) -> tuple[Closing, Settings]:
    """As far as it concerns the slots that are marked, of which there may be more by now, and with its own settings."""
    packed = msgspec.msgpack.decode(data, type=_Packed)
    counted, *masks = (_mask(bits, len(among)) & among for bits in packed.masks)
    if len(masks) == 4:
        masks += [counted, among & packed.all_held, np.zeros(len(among), np.bool_)]
    counts = _dense(packed.masks[0], packed.count_type, packed.counts, settings.preset.dimensions, among)
    sizes = _dense(*packed.sizes, 1, among).ravel() if packed.sizes else np.zeros(0)
    own = replace(
        settings,
        preset=msgspec.convert(packed.preset, type(settings.preset)),
        forget_after_ms=packed.forget_after_ms,
        demand_floor=packed.demand_floor,
        with_bytes=packed.sizes is not None,
    )
    closing = Closing._make([packed.interval, packed.step, counts, sizes, *masks, None])
    if packed.lead_in:
        intervals, slots = packed.lead_in[0], np.array(packed.lead_in[1], np.int64)
        earlier = _dense(*packed.lead_in[2], counts.shape[1], np.ones(len(intervals) * len(slots), np.bool_))
        earlier = earlier.reshape(len(intervals), len(slots), -1)
        closing = closing._replace(lead_in=LeadIn(intervals, slots[among[slots]], earlier[:, among[slots]]))
    return closing, own


def _bits(mask: Mask) -> bytes:
    return np.packbits(mask).tobytes().rstrip(b"\0")


def _mask(bits: bytes, size: int) -> Mask:
    return np.unpackbits(np.frombuffer(bits or b"\0", np.uint8), count=size).view(np.bool_)


def _sparse(counts: NDArray[np.float64]) -> tuple[bytes, str, bytes]:
    counts = counts.compress(counted := np.asarray(counts.any(axis=1)), axis=0)
    with np.errstate(invalid="ignore"):
        count_type = next(each for each in _COUNT_TYPES if (counts.astype(each) == counts).all())
    return _bits(counted), count_type, counts.astype(count_type).tobytes()


def _dense(bits: bytes, count_type: str, numbers: bytes, dimensions: int, among: Mask) -> NDArray[np.float64]:
    counts, slots = np.zeros((len(among), dimensions)), np.flatnonzero(_mask(bits, len(among)))
    counts[slots] = np.frombuffer(numbers, count_type).reshape(-1, dimensions) * among[slots, None]
    return counts
