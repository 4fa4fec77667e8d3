"""All that the closing of one interval tells the videos' rows, so that it can be stored and told again."""

from dataclasses import replace
from typing import Any, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from rcpd.tracking.settings import Settings

_COUNT_TYPES = ("u1", "<u2", "<u4", "<f8")


class Closing(NamedTuple):
    """The masks and the counts have an element for each slot."""

    interval: int
    step: int
    lacking: bool  # some views were late or lost
    counts: NDArray[np.float64]  # (slots, dimensions)
    known: NDArray[np.bool_]  # the count is a reading
    fed: NDArray[np.bool_]  # and the detector gets it
    returning: NDArray[np.bool_]  # the video had been forgotten
    new: NDArray[np.bool_]  # it is known to have had no views before


class _Packed(msgspec.Struct, array_like=True):
    # The settings that a worker may be restarted with others of.
    preset: Any
    forget_after_ms: int | None
    demand_floor: float | None
    interval: int
    step: int
    lacking: bool
    masks: list[bytes]  # the viewed slots, and then those of a Closing
    count_type: str
    counts: bytes  # of the viewed slots


def pack(closing: Closing, settings: Settings) -> bytes:
    interval, step, lacking, counts, *masks = closing
    viewed = counts.any(axis=1)
    counts = counts.compress(viewed, axis=0)
    with np.errstate(invalid="ignore"):
        count_type = next(each for each in _COUNT_TYPES if (counts.astype(each) == counts).all())
    bits = [np.packbits(mask).tobytes() for mask in (viewed, *masks)]
    rules = (settings.preset, settings.forget_after_ms, settings.demand_floor)
    packed = _Packed(*rules, interval, step, lacking, bits, count_type, counts.astype(count_type).tobytes())
    return msgspec.msgpack.encode(packed)


def unpack(data: bytes, settings: Settings, among: NDArray[np.bool_]) -> tuple[Closing, Settings]:
    """As far as it concerns the slots that are marked, of which there may be more by now, and with its own settings."""
    packed = msgspec.msgpack.decode(data, type=_Packed)
    viewed, *masks = (
        np.unpackbits(np.frombuffer(bits, np.uint8), count=len(among)).view(np.bool_) for bits in packed.masks
    )
    counts = np.zeros((len(among), settings.preset.dimensions))
    slots = np.flatnonzero(viewed)
    counts[slots] = np.frombuffer(packed.counts, packed.count_type).reshape(-1, counts.shape[1]) * among[slots, None]
    closing = Closing(packed.interval, packed.step, packed.lacking, counts, *(mask & among for mask in masks))
    preset = msgspec.convert(packed.preset, type(settings.preset))
    own = replace(settings, preset=preset, forget_after_ms=packed.forget_after_ms, demand_floor=packed.demand_floor)
    return closing, own
