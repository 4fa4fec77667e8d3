"""The day and the week together: how busy an interval usually is, and how far the views have gone along with that."""

import math

from rcpd.adaptive.kernels.day import day_log_factor, observe_day
from rcpd.adaptive.kernels.direction import differ
from rcpd.adaptive.kernels.noise import OUTLIER, dispersions, variance, without_spike
from rcpd.adaptive.kernels.week import observe_week, week_log_factor
from rcpd.adaptive.state import SWITCH_RATIO, Record
from rcpd.compiling import compiled
from rcpd.compiling.arithmetic import clamp, median

# No hour or day is taken to be over 50 times as busy or quiet as the mean.
_MOST_LOG_FACTOR = 4.0


@compiled
def usual_factor(cycles: Record, moment: Record) -> float:
    """How busy an interval usually is, against the mean."""
    if not (cycles.day.trust or cycles.week.trust):
        return 1.0
    height = day_log_factor(cycles.day, moment)
    if cycles.week.trust:
        height += cycles.week.trust * (week_log_factor(cycles.week, moment) - height)
    return math.exp(clamp(height, -_MOST_LOG_FACTOR, _MOST_LOG_FACTOR))


@compiled
def step_cycles(
    cycles: Record, phase: Record, slot_before: Record, rules: Record, track: Record, views: float
) -> float:
    """Set the factor that these views are to be divided by, and learn from them. Returns the usual factor."""
    usual = usual_factor(cycles, phase.now)
    factor = cycles.factor or usual
    if factor != 1 or usual != 1:
        factor = _follow(cycles, phase, rules, track, views, factor, usual)
    cycles.factor = factor
    tamed = factor * without_spike(track, views / factor, factor)
    observe_day(cycles.day, phase, slot_before, tamed)
    if track.age or track.last_direction:  # a series' first interval may be a partial one
        observe_week(cycles.week, cycles.day, phase, tamed)
    return usual


@compiled
def _follow(
    cycles: Record, phase: Record, rules: Record, track: Record, views: float, factor: float, usual: float
) -> float:
    """Move the factor toward the usual one, but only as far as the views have moved.

    So views that stay as they are look no different to the detector, whatever the cycles have learned.
    """
    own = views / max(track.level, 1e-9)
    factor = median(factor, usual, own)
    level = _new_level(track, rules, views / factor, factor, usual) if factor != usual else 0.0
    if level > 0:
        factor = median(factor, usual, views / level)
    # Views may do now what is due soon. The day's own slope counts only beyond the leeway, or it would hide changes.
    if not factor / rules.leeway < own < factor * rules.leeway:
        slope = math.exp(day_log_factor(cycles.day, phase.soon) - day_log_factor(cycles.day, phase.now))
        soon = usual_factor(cycles, phase.soon)
        factor = median(factor, soon / slope, own)
        factor = median(factor, soon / clamp(slope, 1 / rules.leeway, rules.leeway), own)
    return factor


@compiled
def _new_level(track: Record, rules: Record, count: float, factor: float, usual: float) -> float:
    """Views that have left the level still go with the cycles, from where they are now. That is 0 if they have not."""
    run, direction = (track.rise, 1) if usual < factor else (track.fall, -1)
    has_jumped = not track.crept and differ(rules, track.level * rules.leeway**direction, run.mean, direction)
    if run.evidence > 0 and has_jumped and differ(rules, track.level, count, direction):
        return float(run.mean)
    nearest = median(count, track.last, track.second_last)
    noise = variance((count + nearest) / 2, factor, dispersions(track, rules)[0])
    return nearest if (count - nearest) ** 2 > 2 * OUTLIER**2 * noise else 0.0


@compiled
def settle(cycles: Record, rules: Record, track: Record, usual: float, alarm: Record) -> None:
    """After an alarm the views have moved for a reason of their own, so the factor catches up with the usual one."""
    if min(alarm.mean_before, alarm.mean_after) * SWITCH_RATIO < max(alarm.mean_before, alarm.mean_after):
        cycles.week.switched = True
    change = clamp(usual / cycles.factor, 1 / rules.ratio, rules.ratio)
    if differ(rules, alarm.mean_before, alarm.mean_after / change, alarm.direction):
        cycles.factor *= change
        track.level = track.told = alarm.mean_after = alarm.mean_after / change
        track.last /= change
        track.second_last /= change
