"""Sums views by video, site and beat in a hash table, and finds those that are far above the plan for two beats."""

import numba
import numpy as np
from numpy.typing import NDArray

from rcpd.compiling import compiled, kernel
from rcpd.compiling.arithmetic import first_not_below
from rcpd.demand.state import SENT
from rcpd.tracking.sites.names import SITE_BITS

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

PLAN = -1  # in place of a beat: the cell holds the plan that was raised early
_PUBLISHED = -2  # and this one the higher of that and the plan that was published
_RATIO = 3.0
EMPTY = -1
_PLACE_BITS, _BEAT_RING = 42, 2**20
_MIXER = np.uint64(0x9E3779B97F4A7C15)


@compiled
def _key(place: int, beat: int) -> int:
    return (beat % _BEAT_RING if beat >= 0 else _BEAT_RING - beat) << _PLACE_BITS | place


@compiled
def _cell(keys: Ints, key: int) -> int:
    """The key's, or the empty one that it would get."""
    mask = len(keys) - 1
    mixed = np.uint64(key ^ key >> 29) * _MIXER
    cell = np.int64(mixed >> np.uint64(32)) & mask
    while keys[cell] != key and keys[cell] != EMPTY:
        cell = (cell + 1) & mask
    return int(cell)


@kernel(*(numba.int64[::1], numba.float64[:, ::1]) * 2)
def copy_table(keys: Ints, sums: Floats, new_keys: Ints, new_sums: Floats) -> None:
    for old, key in enumerate(keys):
        if key != EMPTY:
            cell = _cell(new_keys, key)
            new_keys[cell] = key
            for column in range(sums.shape[1]):
                new_sums[cell, column] = sums[old, column]


@compiled
def _planned(sent: NDArray[np.void], slot: int, step: int, step_length: int, ratio: float) -> float:
    if not 0 <= slot < len(sent):
        return 0.0
    row = sent[slot]
    return float(row.plan * ratio ** float(row.powers[min(max(step - row.at // step_length, 0), len(row.powers) - 1)]))


_TABLE = (numba.int64[::1], numba.float64[:, ::1], numba.int64)
_ENTRIES = (numba.int64[:], numba.int16[:], numba.int32[:], numba.int16[:], numba.float64[:], numba.float64[:])
_PLANS = (*[numba.from_dtype(SENT)[:]] * 2, numba.int64, numba.int64, numba.float64, numba.float64)
_RULES = (numba.int64, numba.float64[::1], numba.boolean, numba.float64[:, ::1])


@kernel(*_TABLE, *_ENTRIES, *[numba.int64[::1]] * 2, *_PLANS, *_RULES)
def scan(
    keys: Ints,
    sums: Floats,
    used: int,
    intervals: Ints,
    beats: NDArray[np.int16],
    videos: NDArray[np.int32],
    sites: NDArray[np.int16],
    views: Floats,
    sizes: Floats,
    place_keys: Ints,
    place_slots: Ints,
    sent: NDArray[np.void],
    sent_bytes: NDArray[np.void],
    step: int,
    step_length: int,
    step_ratio: float,
    byte_unit: float,
    per_interval: int,
    least: Floats,
    judge: bool,
    rises: Floats,
) -> tuple[int, int, int]:
    """With `judge`, each rise gets a row of (video, site, beat, views, bytes). It stops when out of room.

    Returns the numbers of rows done, of cells in use, and of rises.
    """
    width, found = len(least), 0
    for row in range(len(videos)):
        if videos[row] < 0:
            continue
        if 2 * (used + 4) > len(keys) or found + 2 > len(rises):
            return row, used, found
        beat = PLAN if beats[row] == PLAN else intervals[row] * per_interval + beats[row]
        for turn in range(1 + (sites[row] > 0 and beat != PLAN)):
            site = 0 if turn else sites[row]
            place = (int(np.int64(videos[row])) + 1) << SITE_BITS | site  # as places.key_of
            cell = _cell(keys, _key(place, beat))
            used += keys[cell] == EMPTY
            keys[cell] = _key(place, beat)
            sums[cell, 0] += views[row]
            if width > 1:
                sums[cell, 1] += sizes[row]
            # A lone view is not worth the look-ups. An empty cell has sums of 0.
            if not judge or beat < 2 or (sums[cell, 0] < 2 and not (width > 1 and sums[cell, 1] > 0)):
                continue
            last = _cell(keys, _key(place, beat - 1))
            if sums[last, 0] < least[0] and sums[last, width - 1] < least[width - 1]:
                continue
            plan = _cell(keys, _key(place, _PUBLISHED))
            if keys[plan] == EMPTY:
                slot = int(np.int64(videos[row]))
                if site:
                    at = first_not_below(place_keys, place)
                    slot = place_slots[at] if at < len(place_keys) and place_keys[at] == place else -1
                keys[plan], used = _key(place, _PUBLISHED), used + 1
                early = _cell(keys, _key(place, PLAN))
                sums[plan, 0] = max(sums[early, 0], _planned(sent, slot, step, step_length, step_ratio))
                if width > 1:
                    in_bytes = byte_unit * _planned(sent_bytes, slot, step, step_length, step_ratio)
                    sums[plan, 1] = max(sums[early, 1], in_bytes)
            for column in range(width):
                bar = _RATIO * sums[plan, column] / per_interval + least[column]
                if sums[last, column] < bar:
                    continue
                before = _cell(keys, _key(place, beat - 2))
                if sums[before, column] < bar:
                    continue
                rises[found, 0], rises[found, 1], rises[found, 2], rises[found, 4] = videos[row], site, beat, 0
                for each in range(width):
                    rises[found, 3 + each] = rate = per_interval * max(sums[last, each], sums[before, each])
                    sums[plan, each] = max(sums[plan, each], rate)
                found += 1
                break
    return len(videos), used, found
