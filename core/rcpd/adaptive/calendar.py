"""Where an interval lies in the day and in the week. This is the same for all series, so it is worked out once."""

import cmath
import math
import struct
from collections.abc import Iterable
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from rcpd.adaptive.state import HARMONICS, WEEK_HOURS

_HOUR, _DAY, _WEEK = 3600, 86_400, 604_800

# What the cycles are read by. A slot is an hour, or an interval if that is longer.
MOMENT = np.dtype(
    [
        ("waves", np.float64, (2 * HARMONICS,)),  # each daily harmonic's cosine and sine
        ("before", np.int64),  # the two hours of the week whose slots have their middles around this moment
        ("after", np.int64),
        ("share", np.float64),  # of the way from the one to the other
    ]
)
# What they are learned by.
PHASE = np.dtype(
    [
        ("day_slots", np.int64),  # 0 where the interval is too long to see a day
        ("day_place", np.int64),  # of the interval in its slot
        ("day_slot_length", np.float64),  # in intervals
        ("week_slots", np.int64),
        ("week_slot", np.int64),
        ("closes_week_slot", np.int64),
        ("week_slot_length", np.float64),
        ("weights", np.float64, (2 * HARMONICS,)),  # what a step between two slots adds to each daily coefficient
        ("steps", np.float64, (2 * HARMONICS,)),  # what each coefficient adds to that step
        ("now", MOMENT),
        ("soon", MOMENT),
        ("mid_slot", MOMENT),
    ]
)
_PACKED_MOMENT, _PACKED_PHASE = struct.Struct(f"{2 * HARMONICS}d2qd"), struct.Struct(f"2qd3q{1 + 4 * HARMONICS}d")


def phases(interval: int, interval_seconds: float) -> NDArray[np.void]:
    """The PHASE of this interval, and of the last one in the day's slot before."""
    last = interval - interval % _day(interval_seconds)[1] - 1
    return np.frombuffer(bytearray(_phase(interval, interval_seconds) + _phase(last, interval_seconds)), PHASE)


@lru_cache(maxsize=4)
def _phase(interval: int, interval_seconds: float) -> bytes:
    day_slots, day_slot_length, gains = _day(interval_seconds)
    start, slots = interval * interval_seconds % _WEEK, _week_slots(interval_seconds)
    slot_seconds = _WEEK / slots
    slot, next_slot = (int((start + middle * interval_seconds) // slot_seconds) for middle in (0.5, 1.5))
    day = (day_slots if day_slots > 1 else 0, interval % day_slot_length, day_slot_length)
    week = (slots, slot % slots, slot != next_slot, slot_seconds / interval_seconds)
    # Views come an hour early when the clocks change, and a slot of several intervals blurs a step by up to another.
    early = _HOUR + max(_HOUR - interval_seconds, 0)
    times = (start, start + early, (slot + 0.5) * slot_seconds - interval_seconds / 2)
    packed = _PACKED_PHASE.pack(*day, *week, *_terms(start, gains[1]), *_terms(start, gains[2]))
    return b"".join([packed, *(_moment(time, interval_seconds) for time in times)])


def moments(intervals: Iterable[int], interval_seconds: float) -> NDArray[np.void]:
    starts = (interval * interval_seconds % _WEEK for interval in intervals)
    return np.frombuffer(bytearray().join(_moment(start, interval_seconds) for start in starts), MOMENT)


@lru_cache(maxsize=1024)
def _moment(start: float, interval_seconds: float) -> bytes:
    """Of the interval that starts so many seconds into a week."""
    slots = _week_slots(interval_seconds)
    slot, share = divmod((start + interval_seconds / 2) * slots / _WEEK - 0.5, 1)
    hours = ((int(slot) + step) % slots * WEEK_HOURS // slots for step in (0, 1))
    return _PACKED_MOMENT.pack(*_terms(start, _day(interval_seconds)[2][0]), *hours, share)


def _week_slots(interval_seconds: float) -> int:
    return int(min(max(_WEEK // interval_seconds, 1), WEEK_HOURS))


def _terms(start: float, gains: list[complex]) -> list[float]:
    turn = cmath.exp(2j * math.pi * (start % _DAY) / _DAY)
    terms = [turn**harmonic * gain for harmonic, gain in enumerate(gains, 1)]
    return [part for term in terms for part in (term.real, term.imag)]


@lru_cache
def _day(interval_seconds: float) -> tuple[int, int, list[list[complex]]]:
    """The slots in a day, the intervals in a slot, and what turns each harmonic into its wave, weight and step."""
    slot_length = max(1, round(_HOUR / interval_seconds))
    slots = round(_DAY / (slot_length * interval_seconds))
    turn = 2 * math.pi * interval_seconds / _DAY
    waves, weights, steps = ([0j] * HARMONICS for _ in range(3))
    for place, harmonic in enumerate(range(1, min(HARMONICS, slots // 2) + 1)):
        to_mid_slot = cmath.exp(-0.5j * harmonic * turn * (slot_length - 1))
        over_a_slot = cmath.exp(1j * harmonic * turn * slot_length)
        waves[place] = 1
        # Summation by parts turns the Fourier sum over levels into one over steps, in which a steady trend cancels.
        weights[place] = to_mid_slot / (1 - over_a_slot) * (1 if 2 * harmonic == slots else 2) / slots
        steps[place] = to_mid_slot * (1 - 1 / over_a_slot)
    return slots, slot_length, [waves, weights, steps]
