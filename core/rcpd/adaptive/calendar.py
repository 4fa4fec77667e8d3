"""Where an interval lies in the day and in the week. This is the same for all series, so it is worked out once."""

import cmath
import math
import struct
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from rcpd.adaptive.state import HARMONICS

_HOUR, _DAY, _WEEK = 3600, 86_400, 604_800

PHASE = np.dtype(
    [
        ("slots", np.int64),  # in one period; 0 where the interval is too long to see this cycle
        ("closes_slot", np.int64),
        ("waves", np.float64, (2 * HARMONICS,)),  # each harmonic's cosine and sine at this interval
        ("weights", np.float64, (2 * HARMONICS,)),  # what a step between two slots adds to each coefficient
        ("steps", np.float64, (2 * HARMONICS,)),  # what each coefficient adds to that step
    ]
)
_PACKED = struct.Struct(f"2q{6 * HARMONICS}d")


def phases(interval: int, interval_seconds: float) -> NDArray[np.void]:
    """The daily cycle, measured in hourly slots, and the weekly one, in daily slots."""
    daily, weekly = _phase(interval, interval_seconds, _DAY, _HOUR), _phase(interval, interval_seconds, _WEEK, _DAY)
    return np.frombuffer(bytearray(daily + weekly), PHASE)


@lru_cache(maxsize=8)
def waves(intervals: tuple[int, ...], interval_seconds: float) -> NDArray[np.float64]:
    """(intervals, cycles, terms): the `waves` of those intervals' phases."""
    periods = [(_DAY, _HOUR), (_WEEK, _DAY)]
    used = np.array([_cycle(interval_seconds, *period)[2][0] for period in periods])
    turns = np.multiply(intervals, interval_seconds)[:, None] / [_DAY, _WEEK] % 1
    return np.asarray(used * np.exp(2j * np.pi * turns[..., None] * np.arange(1, HARMONICS + 1))).view(np.float64)


def _phase(interval: int, interval_seconds: float, period_seconds: int, slot_seconds: int) -> bytes:
    slots, slot_length, gains = _cycle(interval_seconds, period_seconds, slot_seconds)
    angle = 2 * math.pi * (interval * interval_seconds % period_seconds) / period_seconds
    waves = [cmath.exp(1j * harmonic * angle) for harmonic in range(1, HARMONICS + 1)]
    terms = [wave * gain for row in gains for wave, gain in zip(waves, row, strict=True)]
    parts = (part for term in terms for part in (term.real, term.imag))
    return _PACKED.pack(slots if slots > 1 else 0, (interval + 1) % slot_length == 0, *parts)


@lru_cache
def _cycle(interval_seconds: float, period_seconds: int, slot_seconds: int) -> tuple[int, int, list[list[complex]]]:
    """The slots in a period, the intervals in a slot, and what turns each harmonic into its wave, weight and step."""
    slot_length = max(1, round(slot_seconds / interval_seconds))
    slots = round(period_seconds / (slot_length * interval_seconds))
    turn = 2 * math.pi * interval_seconds / period_seconds
    waves, weights, steps = ([0j] * HARMONICS for _ in range(3))
    for place, harmonic in enumerate(range(1, min(HARMONICS, slots // 2) + 1)):
        to_mid_slot = cmath.exp(-0.5j * harmonic * turn * (slot_length - 1))
        over_a_slot = cmath.exp(1j * harmonic * turn * slot_length)
        waves[place] = 1
        # Summation by parts turns the Fourier sum over levels into one over steps, in which a steady trend cancels.
        weights[place] = to_mid_slot / (1 - over_a_slot) * (1 if 2 * harmonic == slots else 2) / slots
        steps[place] = to_mid_slot * (1 - 1 / over_a_slot)
    return slots, slot_length, [waves, weights, steps]
