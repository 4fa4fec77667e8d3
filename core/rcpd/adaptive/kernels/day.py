"""Learn the shape of a day, and use it as far as it has foreseen the counts."""

import math

import numpy as np

from rcpd.adaptive.state import HARMONICS, SWITCH_RATIO, Record
from rcpd.compiling import compiled
from rcpd.compiling.arithmetic import clamp

_TERMS = 2 * HARMONICS
_WAVES_OVER_A_PERIOD = np.exp(2j * np.pi * np.outer(np.arange(16) / 16, np.arange(1, HARMONICS + 1))).view(np.float64)
# The shape and the trust in it are means over this many periods.
_MEMORY = 7
# Steps are learned no further from the foreseen one than three deviations, and than this, so a change teaches little.
_MOST_SURPRISE = 1.0
_PRIOR_SURPRISE, _PRIOR_CHECKS = 0.1, 3
# Trust reaches a half where the checks' squared t statistic is this.
_HALF_TRUST = 2.0


@compiled
def day_log_factor(day: Record, moment: Record) -> float:
    """The log of how busy an interval usually is, against the period's mean."""
    if day.trust == 0:
        return 0.0
    total = -float(day.trust * day.offset)
    for term in range(_TERMS):
        total += day.shape[term] * moment.waves[term]
    return float(day.trust * total)


@compiled
def observe_day(day: Record, phase: Record, slot_before: Record, views: float) -> None:
    if not phase.day_slots:
        return
    if day.slot_intervals > phase.day_place:  # the end of the slot before was skipped
        _close_slot(day, slot_before)
    day.slot_views += views
    day.slot_intervals += 1
    if phase.day_place + 1 == phase.day_slot_length:
        _close_slot(day, phase)


@compiled
def _close_slot(day: Record, phase: Record) -> None:
    slot = math.log(day.slot_views * phase.day_slot_length / day.slot_intervals + 1.0)
    # A series starts in mid-slot, so its first whole step is from the second slot to the third.
    if day.slots >= 2:
        _learn_step(day, phase, slot - day.last_slot)
    day.last_slot = slot
    day.slot_views = day.slot_intervals = 0
    day.slots += 1
    if day.slots >= phase.day_slots + 2:
        _close_period(day)


@compiled
def _learn_step(day: Record, phase: Record, step: float) -> None:
    foreseen = 0.0
    for term in range(_TERMS):
        foreseen += day.shape[term] * phase.steps[term]
    if abs(step - foreseen) > math.log(SWITCH_RATIO):
        day.switched = True
    reach = _MOST_SURPRISE
    if day.periods:
        error = max(day.seen_square - 2 * day.product + day.foreseen_square, 0.0)
        error = (day.checks * error + _PRIOR_CHECKS * _PRIOR_SURPRISE) / (day.checks + _PRIOR_CHECKS)
        reach = min(reach, 3 * math.sqrt(error))
    step = clamp(step, foreseen - reach, foreseen + reach)
    if day.periods:
        _check(day, foreseen, step, _MEMORY * phase.day_slots)
    for term in range(_TERMS):
        day.current[term] += step * phase.weights[term]


@compiled
def _check(day: Record, foreseen: float, seen: float, memory: int) -> None:
    """Trust is the slope of what came against what was foreseen, as far as that slope is more than chance."""
    day.checks = min(day.checks + 1, memory, 255)
    gain = 1 / day.checks
    day.foreseen_square += gain * (foreseen * foreseen - day.foreseen_square)
    day.seen_square += gain * (seen * seen - day.seen_square)
    day.product += gain * (foreseen * seen - day.product)
    day.trust = 0
    if day.product > 1e-9 and day.checks > _PRIOR_CHECKS:
        slope = day.product / max(day.foreseen_square, 1e-9)
        explained = min(slope * day.product / max(day.seen_square, 1e-9), 0.9999)
        t_squared = (day.checks - 2) * explained / (1 - explained)
        day.trust = min(slope, 1.0) * t_squared**2 / (t_squared**2 + _HALF_TRUST**2)


@compiled
def _close_period(day: Record) -> None:
    day.periods = min(day.periods + 1, _MEMORY)
    for term in range(_TERMS):
        if not day.switched:
            day.shape[term] += (day.current[term] - day.shape[term]) / day.periods
        day.current[term] = 0
    day.slots = 2
    day.switched = False
    factors = 0.0
    for point in range(len(_WAVES_OVER_A_PERIOD)):
        height = 0.0
        for term in range(_TERMS):
            height += day.shape[term] * _WAVES_OVER_A_PERIOD[point, term]
        factors += math.exp(height)
    day.offset = math.log(factors / len(_WAVES_OVER_A_PERIOD))
