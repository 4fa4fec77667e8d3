"""Learn a daily or weekly cycle, and use it as far as it has foreseen the counts."""

import math

import numpy as np
from numpy.typing import NDArray

from rcpd.adaptive.kernels.compiled import clamp, compiled
from rcpd.adaptive.state import HARMONICS, Record

_TERMS = 2 * HARMONICS
_WAVES_OVER_A_PERIOD = np.exp(2j * np.pi * np.outer(np.arange(16) / 16, np.arange(1, HARMONICS + 1))).view(np.float64)
# No hour or day is taken to be over 50 times as busy or quiet as the mean.
_MOST_LOG_FACTOR = 4.0
# The shape and the trust in it are means over this many periods.
_MEMORY = 7
# A tenfold step that was not foreseen is traffic going on or off. No cycle explains that, however regular it is.
_SWITCH = math.log(10)
# A period with a switch teaches nothing but to expect less of a cycle.
_AFTER_A_SWITCH = 0.8
# Steps are learned no further from the foreseen one than three deviations, and than this, so a change teaches little.
_MOST_SURPRISE = 1.0
_PRIOR_SURPRISE, _PRIOR_CHECKS = 0.1, 3
# Trust reaches a half where the checks' squared t statistic is this.
_HALF_TRUST = 2.0
# A shape's own noise lowers its slope against what comes, so one that is nearly right is used in full.
_FULL_SLOPE = 1 / 1.2


@compiled
def log_factor(cycle: Record, waves: NDArray[np.float64]) -> float:
    """The log of how busy an interval usually is, against the period's mean."""
    if cycle.trust == 0:
        return 0.0
    total = -float(cycle.trust * cycle.offset)
    for term in range(_TERMS):
        total += cycle.shape[term] * waves[term]
    return clamp(cycle.trust * total, -_MOST_LOG_FACTOR, _MOST_LOG_FACTOR)


@compiled
def observe(cycle: Record, phase: Record, views: float) -> None:
    if not phase.slots:
        return
    cycle.slot_views += views
    if not phase.closes_slot:
        return
    slot = math.log(cycle.slot_views + 1.0)
    # A series starts in mid-slot, so its first whole step is from the second slot to the third.
    if cycle.slots >= 2:
        _learn_step(cycle, phase, slot - cycle.last_slot)
    cycle.last_slot = slot
    cycle.slot_views = 0
    cycle.slots += 1
    if cycle.slots >= phase.slots + 2:
        _close_period(cycle)


@compiled
def _learn_step(cycle: Record, phase: Record, step: float) -> None:
    foreseen = 0.0
    for term in range(_TERMS):
        foreseen += cycle.shape[term] * phase.steps[term]
    if abs(step - foreseen) > _SWITCH:
        cycle.switched = True
    reach = _MOST_SURPRISE
    if cycle.periods:
        error = max(cycle.seen_square - 2 * cycle.product + cycle.foreseen_square, 0.0)
        error = (cycle.checks * error + _PRIOR_CHECKS * _PRIOR_SURPRISE) / (cycle.checks + _PRIOR_CHECKS)
        reach = min(reach, 3 * math.sqrt(error))
    step = clamp(step, foreseen - reach, foreseen + reach)
    if cycle.periods:
        _check(cycle, foreseen, step, _MEMORY * phase.slots)
    for term in range(_TERMS):
        cycle.current[term] += step * phase.weights[term]


@compiled
def _check(cycle: Record, foreseen: float, seen: float, memory: int) -> None:
    """Trust is the slope of what came against what was foreseen, as far as that slope is more than chance."""
    cycle.checks = min(cycle.checks + 1, memory, 255)
    gain = 1 / cycle.checks
    cycle.foreseen_square += gain * (foreseen * foreseen - cycle.foreseen_square)
    cycle.seen_square += gain * (seen * seen - cycle.seen_square)
    cycle.product += gain * (foreseen * seen - cycle.product)
    cycle.trust = 0
    if cycle.product > 1e-9 and cycle.checks > _PRIOR_CHECKS:
        slope = cycle.product / max(cycle.foreseen_square, 1e-9)
        explained = min(slope * cycle.product / max(cycle.seen_square, 1e-9), 0.9999)
        t_squared = (cycle.checks - 2) * explained / (1 - explained)
        cycle.trust = min(slope / _FULL_SLOPE, 1.0) * t_squared**2 / (t_squared**2 + _HALF_TRUST**2)


@compiled
def _close_period(cycle: Record) -> None:
    cycle.periods = min(cycle.periods + 1, _MEMORY)
    for term in range(_TERMS):
        measured = _AFTER_A_SWITCH * cycle.shape[term] if cycle.switched else cycle.current[term]
        cycle.shape[term] += (measured - cycle.shape[term]) / cycle.periods
        cycle.current[term] = 0
    cycle.slots = 2
    cycle.switched = False
    factors = 0.0
    for point in range(len(_WAVES_OVER_A_PERIOD)):
        height = 0.0
        for term in range(_TERMS):
            height += cycle.shape[term] * _WAVES_OVER_A_PERIOD[point, term]
        factors += math.exp(height)
    cycle.offset = math.log(factors / len(_WAVES_OVER_A_PERIOD))
