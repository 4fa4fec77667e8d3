"""Learn a daily or weekly cycle: the part of a period's shape that the next period repeats."""

import math

import numpy as np

from rcpd.adaptive.compiled import compiled
from rcpd.adaptive.state import HARMONICS, Record

_TERMS = 2 * HARMONICS
_WAVES_OVER_A_PERIOD = np.exp(2j * np.pi * np.outer(np.arange(16) / 16, np.arange(1, HARMONICS + 1))).view(np.float64)
# No hour or day is taken to be over 50 times as busy or quiet as the mean.
_MOST_LOG_FACTOR = 4.0


@compiled
def log_factor(cycle: Record, phase: Record) -> float:
    """The log of how busy this interval usually is, against the period's mean."""
    total = -float(cycle.offset)
    for term in range(_TERMS):
        total += cycle.shape[term] * phase.waves[term]
    return min(max(total, -_MOST_LOG_FACTOR), _MOST_LOG_FACTOR)


@compiled
def without_spike(track: Record, views: float, factor: float) -> float:
    """The views as a cycle should learn them: at most a few times the two counts before."""
    return float(min(views, 3 * factor * max(track.last, track.second_last) + 5))


@compiled
def observe(cycle: Record, phase: Record, views: float) -> float:
    """Learn from one interval. Returns the amplitude by which the shape moved, which is 0 until a period ends."""
    if not phase.slots:
        return 0.0
    cycle.slot_views += views
    if not phase.closes_slot:
        return 0.0
    slot = math.log(cycle.slot_views + 1.0)
    # A series starts in mid-slot, so its first whole step is from the second slot to the third.
    if cycle.slots >= 2:
        for term in range(_TERMS):
            cycle.current[term] += (slot - cycle.last_slot) * phase.weights[term]
    cycle.last_slot = slot
    cycle.slot_views = 0
    cycle.slots += 1
    if cycle.slots < phase.slots + 2:
        return 0.0
    cycle.slots = 2
    return _close_period(cycle)


@compiled
def _close_period(cycle: Record) -> float:
    """Move the shape toward the last two periods, as far as they agree on how it is wrong."""
    shared, total = 0.0, 1e-6
    for term in range(_TERMS):
        earlier, later = cycle.previous[term] - cycle.shape[term], cycle.current[term] - cycle.shape[term]
        shared += 2 * earlier * later
        total += earlier * earlier + later * later
    # The agreement is 1 for equal errors. Squared, it is near 0 for noise, and where only one period was odd.
    gain = (max(shared, 0.0) / total) ** 2
    moved = 0.0
    for term in range(_TERMS):
        move = gain * ((cycle.previous[term] + cycle.current[term]) / 2 - cycle.shape[term])
        moved += move * move
        cycle.shape[term] += move
        cycle.previous[term] = cycle.current[term]
        cycle.current[term] = 0
    factors = 0.0
    for point in range(len(_WAVES_OVER_A_PERIOD)):
        height = 0.0
        for term in range(_TERMS):
            height += cycle.shape[term] * _WAVES_OVER_A_PERIOD[point, term]
        factors += math.exp(height)
    cycle.offset = math.log(factors / len(_WAVES_OVER_A_PERIOD))
    return math.sqrt(moved)
