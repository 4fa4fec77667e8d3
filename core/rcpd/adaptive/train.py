"""Learn a series' level, a little from every interval, and start it anew after an alarm."""

from rcpd.adaptive.compiled import compiled, median
from rcpd.adaptive.noise import OUTLIER, deviation, learn_noise
from rcpd.adaptive.state import LEAST_LEVEL, MEMORY, TRAINING_LENGTH, Record

# An alarm's level weighs as this many intervals: few, because the counts that raise an alarm tend to be extreme.
RESTART_WEIGHT = 2
# Training may move the level from where it started by this power of the least ratio, and by the start's own error.
# Then it stops following, so a slow drift ends in an alarm.
SLACK = 0.75
# After an up, the level stays above the old one by this power of the least ratio, so a return is always a down.
WAY_BACK = 1.25


@compiled
def train(track: Record, count: float, factor: float, least_ratio: float) -> None:
    if track.age == 0:
        track.level = track.last = track.second_last = count
        track.jitter = track.wander = 1
    track.age = min(track.age + 1, MEMORY)
    track.level_age = min(track.level_age + 1, MEMORY)
    residual = _residual(track, count, factor)
    learn_noise(track, count, residual, factor)
    if track.age <= TRAINING_LENGTH:
        # There is no level yet to tell outliers by, so this is the mean of the medians of three.
        track.level += (median(count, track.last, track.second_last) - track.level) / max(track.age - 2, 1)
        _tether(track, factor, least_ratio)
    else:
        track.level = min(max(track.level + residual / track.level_age, track.lowest), track.highest)
    track.second_last = track.last
    track.last = count


@compiled
def restart(track: Record, before: float, after: float, factor: float, least_ratio: float) -> None:
    """Go on from an alarm's new level. Noise and cycles are kept, so there is no blind time."""
    track.level = after
    track.level_age = RESTART_WEIGHT
    track.smoothed = 0
    track.last_direction = 1 if after > before else -1
    track.rise.evidence = track.rise.length = track.fall.evidence = track.fall.length = 0
    _tether(track, factor, least_ratio)
    if after > before:
        track.lowest = max(track.lowest, min(after, max(before, LEAST_LEVEL) * least_ratio**WAY_BACK))
    elif after * factor <= 1:
        track.lowest = 0  # what is left may die away without a second down


@compiled
def loosen(track: Record, ratio: float) -> None:
    """Let training move the level further without an alarm."""
    track.lowest /= ratio
    track.highest *= ratio


@compiled
def _residual(track: Record, count: float, factor: float) -> float:
    """How far the count is from the level, tamed so that bursts don't drag the level off the usual counts."""
    residual: float = count - track.level
    # Counts reach further above the level than below. This is about the square-root scale, and linear for few views.
    residual /= 1 + residual / (4 * track.level + 12 / factor)
    # One view more is never an outlier, however rare views are.
    reach = OUTLIER * deviation(track, max(track.level, LEAST_LEVEL), factor) + 1 / factor
    return min(max(residual, -reach), reach)


@compiled
def _tether(track: Record, factor: float, least_ratio: float) -> None:
    level = max(track.level, 1.0)
    error = deviation(track, level, factor) / level
    slack = least_ratio**SLACK
    track.lowest = track.level / (slack * (1 + error))
    track.highest = slack * (track.level + error * level)
