"""How far a series' counts scatter when nothing changes.

Every mean here has the cycles divided out, and `factor` is what it was divided by.
"""

import math

from rcpd.adaptive.compiled import compiled
from rcpd.adaptive.state import LEAST_LEVEL, Record

# Noise is learned in units of typical traffic, Poisson plus a scatter of 22%, so it carries over to a new level.
TYPICAL_DISPERSION = 0.05
# A new series is taken to be typical, with the weight of this many intervals.
PRIOR_WEIGHT = 4
# Training takes a count no further than this many standard deviations, so a spike or a change teaches it little.
OUTLIER = 3.0
# Wander is measured on a moving average of about as many intervals as an alarm takes.
SMOOTHING = 0.3
# Wander beyond a scatter of 35% is not noise. It is the popularity moving, which is what users want to hear of.
MOST_WANDER = 0.12
# A series is correlated where wander is over this many times jitter.
CORRELATED = 2.0
# Wide scatter is skewed, and robust estimates read it too low. On independent counts, each unit of jitter beyond
# Poisson's raises the variance by this share.
HEAVY_TAIL = 0.25


@compiled
def _typical_variance(mean: float, factor: float) -> float:
    return mean / factor + TYPICAL_DISPERSION * mean * mean


@compiled
def deviation(track: Record, mean: float, factor: float) -> float:
    """The standard deviation of one count, and at least Poisson's."""
    return math.sqrt(max(mean / factor, track.jitter * _typical_variance(mean, factor)))


@compiled
def long_run_variance(track: Record, mean: float, factor: float) -> float:
    """What each interval adds to the variance of a sum of counts. Correlation makes it more than one count's."""
    independence = min(max(CORRELATED - track.wander / track.jitter, 0.0), 1.0)
    jitter = track.jitter * (1 + HEAVY_TAIL * independence * track.jitter * _excess_share(mean, factor))
    scale: float = max(jitter, min(track.wander, MOST_WANDER / TYPICAL_DISPERSION))
    return max(mean / factor, scale * _typical_variance(mean, factor))


@compiled
def _excess_share(mean: float, factor: float) -> float:
    """The part of typical variance that is not Poisson's."""
    return TYPICAL_DISPERSION * mean * mean / _typical_variance(mean, factor)


@compiled
def learn_noise(track: Record, count: float, residual: float, factor: float) -> None:
    level = max(track.level, LEAST_LEVEL)
    typical = _typical_variance(level, factor)
    poisson = level / (factor * typical)
    gain = 1 / (track.age + PRIOR_WEIGHT)
    # Jitter comes from the steps between neighbours, of which a change of level spoils only one.
    jitter = (count - track.last) ** 2 / (2 * _typical_variance(max((count + track.last) / 2, level), factor))
    track.jitter = max(_blend(track.jitter, jitter, gain), poisson)
    track.smoothed += SMOOTHING * (residual / math.sqrt(typical) - track.smoothed)
    wander = track.smoothed**2 * ((2 - SMOOTHING) / SMOOTHING)
    track.wander = max(_blend(track.wander, wander, gain), poisson)


@compiled
def _blend(variance: float, sample: float, gain: float) -> float:
    return variance + gain * (min(sample, OUTLIER**2 * variance) - variance)
