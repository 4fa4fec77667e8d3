"""Learn a series' level and habits, a little from every interval, and start the level anew after an alarm."""

import math

from rcpd.adaptive.kernels.noise import OUTLIER, learn_noise, start_noise, variance
from rcpd.adaptive.state import MOST_AGE, SETTLING_LENGTH, TRAINING_LENGTH, Record
from rcpd.compiling import compiled
from rcpd.compiling.arithmetic import clamp, median

# The level is a mean over at most this many intervals. It is slow, so that it does not hide a drift.
_LEVEL_MEMORY = 200
# Longer than a shift takes to be found, so that the recent views are still mostly those before it.
_RECENT_MEMORY = 12
_REVERSAL_MEMORY = 1000


@compiled
def is_training(track: Record) -> bool:
    return bool(track.age < TRAINING_LENGTH and not track.last_direction)


@compiled
def train(track: Record, rules: Record, count: float, factor: float, long_run: float) -> None:
    training = is_training(track)
    if training and track.age == 0:
        track.last = track.second_last = count
        track.recent = count
        start_noise(track)
    else:
        learn_noise(track, rules, count, factor)
    track.age = min(track.age + 1, MOST_AGE)
    if training:
        # There is no level yet to tell outliers by, so this is the mean of the medians of three.
        track.level += (median(count, track.last, track.second_last) - track.level) / max(track.age - 2, 1)
    else:
        weight = min(track.age + abs(track.last_direction), _LEVEL_MEMORY)
        track.level = _faded(track.level + _residual(track, count, factor, long_run) / weight)
    if not track.last_direction and track.age <= SETTLING_LENGTH:
        track.told, track.told_views = track.level, track.level * factor
    track.recent = _faded(track.recent + (count * factor - track.recent) / _RECENT_MEMORY)
    track.second_last = track.last
    track.last = count
    if track.burst or track.reversals:
        track.burst = _faded(track.burst * (1 - 1 / rules.burst_memory))
        track.reversals = _faded(track.reversals * (1 - 1 / _REVERSAL_MEMORY))


@compiled
def restart(track: Record, rules: Record, alarm: Record) -> None:
    """Go on from an alarm's new level. Noise and cycles are kept, so there is no blind time."""
    if alarm.direction == -track.last_direction:
        if track.age < rules.burst_span:
            track.burst = min(max(track.burst, track.age), rules.burst_span)
        if track.age < rules.reversal_span:
            track.reversals += 1
    track.level = track.told = alarm.mean_after
    track.told_views = alarm.views_now
    track.last_direction, track.last_kind = alarm.direction, alarm.kind
    track.age = track.leap = 0
    track.rise.evidence = track.rise.length = track.rise.mean = 0
    track.fall.evidence = track.fall.length = track.fall.mean = 0


@compiled
def _residual(track: Record, count: float, factor: float, long_run: float) -> float:
    """How far the count is from the level, tamed so that bursts don't drag the level off the usual counts."""
    residual: float = count - track.level
    # Counts reach further above the level than below. This bends them back, but is linear for few views.
    residual /= 1 + residual / (8 * track.level + 24 / factor)
    # One view more is never an outlier, however rare views are.
    reach = OUTLIER * math.sqrt(variance(track.level, factor, long_run) + 0.01 / factor) + 1 / factor
    return clamp(residual, -reach, reach)


@compiled
def _faded(value: float) -> float:
    """Left to decay, a float would become subnormal, and those are slow."""
    return value if value > 1e-6 else 0.0
