"""One interval of one series: divide out the cycles, monitor, decide, train."""

import math

from rcpd.adaptive.compiled import compiled
from rcpd.adaptive.cycle import log_factor, observe, without_spike
from rcpd.adaptive.direction import decide
from rcpd.adaptive.monitor import monitor
from rcpd.adaptive.state import TRAINING_LENGTH, Record
from rcpd.adaptive.train import loosen, restart, train

# Far above any real count, and low enough that nothing overflows the state's 32-bit floats.
_MOST_COUNT = 1e15
# A shape that moves by more than this is a newly found cycle, and the last alarm may have been its peak or trough.
_NEW_CYCLE = 0.25


@compiled
def step_cycles(daily: Record, weekly: Record, day: Record, week: Record, track: Record, views: float) -> float:
    """Learn from the views, and return how busy this interval usually is against the mean."""
    factor = math.exp(log_factor(daily, day) + log_factor(weekly, week))
    usual = without_spike(track, _in_range(views), factor)
    moved = observe(daily, day, usual) + observe(weekly, week, usual)
    if moved > _NEW_CYCLE:
        loosen(track, 1 + moved)
    return factor


@compiled
def step_track(
    track: Record,
    raw_count: float,
    factor: float,
    least_ratio: float,
    rise_threshold: float,
    fall_threshold: float,
    alarm: Record,
) -> bool:
    """Whether the track fires. If so, `alarm` is filled in."""
    count = _in_range(raw_count) / factor
    direction, after = 0, 0.0
    if track.age >= TRAINING_LENGTH:
        monitor(track, count, factor, least_ratio, max(rise_threshold, fall_threshold))
        direction, after = decide(track, count, factor, least_ratio, rise_threshold, fall_threshold)
    train(track, count, factor, least_ratio)
    if direction == 0:
        return False
    run = track.rise if direction > 0 else track.fall
    alarm.direction = direction
    alarm.duration = run.length
    alarm.mean_before = run.level_before
    alarm.mean_after = after
    alarm.statistic = run.evidence
    alarm.threshold = rise_threshold if direction > 0 else fall_threshold
    restart(track, run.level_before, after, factor, least_ratio)
    return True


@compiled
def _in_range(count: float) -> float:
    return min(max(count, 0.0), _MOST_COUNT)
