"""How far a series' counts scatter when nothing changes.

Counts are taken as negative binomial: m views have the variance m + d m (m + CLUMP), where d is the dispersion.
Every mean here has the cycles divided out, and `factor` is what it was divided by.
"""

import math

from rcpd.adaptive.state import CLUMP, Record
from rcpd.compiling import compiled
from rcpd.compiling.arithmetic import clamp

# A count that is this many standard deviations off is no noise.
OUTLIER = 3.0
# No series is taken to scatter by less than 7%. A new one starts at 16%, with the weight of a few intervals.
_LEAST_DISPERSION, _PRIOR_DISPERSION, _PRIOR_WEIGHT = 0.005, 0.025, 2.0
# Two counts tell little of the dispersion unless they hold about this many views.
_TELLING_VIEWS = 35.0
# One pair counts as at most this many times what was expected. Blocks are held tighter: a change spoils more of them.
_MOST_JITTER, _MOST_WANDER = 16.0, 8.0
# Wander of this many times the jitter is never unexpected.
_EXPECTED_WANDER = 6.0
_BLOCKS_TO_GROW = 4.0  # a block is longer by two intervals for each this many that were learned from


@compiled
def variance(mean: float, factor: float, dispersion: float) -> float:
    return mean / factor + dispersion * mean * (mean + CLUMP / factor)


@compiled
def dispersions(track: Record, rules: Record) -> tuple[float, float]:
    """Of one count, and what each count adds to a long sum. The second is larger as far as bursts last."""
    single = max(_dispersion(track.jitter), _LEAST_DISPERSION)
    long_run = rules.block_length * _dispersion(track.wander / rules.block_length)
    return single, max(single, min(long_run, rules.most_wander))


@compiled
def slow_scatter(track: Record, rules: Record, single: float) -> float:
    """How far blocks of counts differ, as a share of their mean, beyond what single counts explain."""
    return math.sqrt(max(_dispersion(track.wander / rules.block_length) - single / rules.block_length, 0.0))


@compiled
def surprise(views: float, mean: float, dispersion: float) -> float:
    """The log-likelihood ratio of a mean of `views` against `mean`. It grows slowly where the tail is heavy."""
    clumping, shape = 1 + dispersion * CLUMP, 1 / dispersion
    views, mean = views / clumping, mean / clumping
    own = views * math.log(views / mean) if views > 0 else 0.0
    return own - (views + shape) * math.log((views + shape) / (mean + shape))


@compiled
def without_spike(track: Record, count: float, factor: float) -> float:
    """The count as a sum should take it: at most a few times the two before."""
    return float(min(count, 3 * max(track.last, track.second_last) + 5 / factor))


@compiled
def start_noise(track: Record) -> None:
    track.jitter = track.wander = _PRIOR_DISPERSION / 2
    track.jitter_weight, track.wander_weight = _PRIOR_WEIGHT, 2 * _BLOCKS_TO_GROW
    restart_block(track)


@compiled
def restart_block(track: Record) -> None:
    track.inner = track.outer = track.block_place = 0


@compiled
def learn_noise(track: Record, rules: Record, count: float, factor: float) -> None:
    """From the differences between neighbours, of which a change of level spoils only one."""
    sample, weight = _compare(count * factor, track.last * factor, 1.0, track.jitter, _MOST_JITTER)
    track.jitter_weight = min(track.jitter_weight + weight, rules.noise_memory)
    track.jitter += (sample - track.jitter) * weight / track.jitter_weight
    # One block lies between the two halves of the other, so that a steady trend is not taken for wander.
    # Blocks start short and grow with what was learned, so that a young series soon knows something of its wander.
    length = min(2 * max(int(track.wander_weight / _BLOCKS_TO_GROW), 1), rules.block_length)
    if length // 2 <= track.block_place < length // 2 + length:
        track.inner += without_spike(track, count, factor)
    else:
        track.outer += without_spike(track, count, factor)
    track.block_place += 1
    if track.block_place >= 2 * length:
        expected = max(track.wander, _EXPECTED_WANDER * track.jitter)
        sample, weight = _compare(track.inner * factor, track.outer * factor, length, expected, _MOST_WANDER)
        weight *= length
        track.wander_weight = min(track.wander_weight + weight, max(rules.noise_memory, _BLOCKS_TO_GROW * length))
        track.wander += (sample - track.wander) * weight / track.wander_weight
        restart_block(track)


@compiled
def _compare(first: float, second: float, length: float, expected: float, most: float) -> tuple[float, float]:
    """How unevenly two sums of `length` counts share their views, and the weight of that.

    Whatever the level, its mean is 0 for Poisson counts and d / (2 + d) for a dispersion of d. It cannot pass `length`,
    so a heavy tail is measured in full and a spike still does little harm.
    """
    views, clump = first + second, CLUMP * length
    if views <= 1:
        return 0.0, 0.0
    scale = views * (views - 1 + 2 * clump)
    limit = most * (max(expected, 0.0) + _LEAST_DISPERSION + length * views / scale)
    sample = min(length * ((first - second) ** 2 - views) / scale, limit)
    return sample, scale / (views + clump - CLUMP + _TELLING_VIEWS) ** 2


@compiled
def _dispersion(unevenness: float) -> float:
    unevenness = clamp(unevenness, 0.0, 0.7)
    return 2 * unevenness / (1 - unevenness)
