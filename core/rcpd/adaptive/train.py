"""Learn a series' level and noise, a little from every interval."""

import math

from rcpd.adaptive.compiled import compiled
from rcpd.adaptive.state import Record

LEAST_LEVEL = 0.01
TYPICAL = 0.05
NOISE_MEMORY = 200.0
LEVEL_MEMORY = 100.0
PRIOR = 4.0
OUTLIER = 3.0
LEVEL_OUTLIER = 2.5
SMOOTH = 0.25
WANDER_CAP = 4.0
WANDER_OUTLIER = 3.0
TRAINING = 5.0
SETTLE = 20.0
SLACK = 0.5
RESTART_WEIGHT = 3.0


@compiled
def _typical_variance(mean: float, factor: float) -> float:
    return mean / factor + TYPICAL * mean * mean


@compiled
def variance(track: Record, mean: float, factor: float) -> float:
    return max(mean / factor, track.jitter * _typical_variance(mean, factor))


@compiled
def long_run_variance(track: Record, mean: float, factor: float) -> float:
    scale = min(max(track.wander, track.jitter), WANDER_CAP * track.jitter)
    return max(mean / factor, scale * _typical_variance(mean, factor))


@compiled
def train(track: Record, count: float, factor: float, ratio: float) -> None:
    if track.age == 0:
        track.level = track.last = track.second_last = count
        track.jitter = track.wander = 1
    level = max(track.level, LEAST_LEVEL)
    track.age = min(track.age + 1, 60000)
    track.level_age = min(track.level_age + 1, 60000)
    gain = 1 / min(track.age + PRIOR, NOISE_MEMORY)
    middle = max((count + track.last) / 2, level)
    step = (count - track.last) ** 2 / 2 / _typical_variance(middle, factor)
    track.jitter = max(track.jitter + gain * (min(step, OUTLIER**2 * track.jitter) - track.jitter), 0.01)
    reach = LEVEL_OUTLIER * math.sqrt(variance(track, level, factor)) + 1 / factor
    residual = min(max(count - level, -reach), reach)
    track.smoothed += SMOOTH * (residual / math.sqrt(_typical_variance(level, factor)) - track.smoothed)
    wander = min(track.smoothed**2 * (2 - SMOOTH) / SMOOTH, WANDER_OUTLIER**2 * track.wander)
    track.wander = max(track.wander + gain * (wander - track.wander), 0.01)
    if track.age <= TRAINING:
        residual = count - level
        if track.age >= 3:
            residual = median(count, track.last, track.second_last) - level
            if track.age == 3:
                residual *= 3
    track.level = max(level + residual / min(track.level_age, LEVEL_MEMORY), LEAST_LEVEL)
    if track.age <= SETTLE and track.age == track.level_age:
        bound(track, ratio)
    else:
        track.level = min(max(track.level, track.lowest), track.highest)
    track.second_last = track.last
    track.last = count


@compiled
def median(a: float, b: float, c: float) -> float:
    return max(min(a, b), min(max(a, b), c))


@compiled
def bound(track: Record, ratio: float) -> None:
    slack = ratio**SLACK
    reach = 2 * math.sqrt(max(track.level, 1.0) / track.level_age)
    track.lowest = min(track.level / slack, track.level - reach)
    track.highest = max(track.level * slack, track.level + reach)


@compiled
def restart(track: Record, level: float, ratio: float) -> None:
    before = track.level
    track.level = max(level, LEAST_LEVEL)
    track.level_age = RESTART_WEIGHT
    track.smoothed = 0
    bound(track, ratio)
    if level > before:
        track.lowest = max(track.lowest, min(level, before * ratio**1.5))
    track.rise.evidence = track.rise.length = track.fall.evidence = track.fall.length = 0
