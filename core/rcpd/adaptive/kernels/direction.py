"""Decide whether the evidence makes an alarm, and from which level to which."""

import math

from rcpd.adaptive.kernels.monitor import MOST_FOR_A_RISE
from rcpd.adaptive.kernels.noise import OUTLIER, variance
from rcpd.adaptive.state import Record
from rcpd.compiling import compiled
from rcpd.compiling.arithmetic import clamp, median
from rcpd.engine import DRIFT, SHIFT

# An alarm in shares, likes or comments backs the same change in views until it is this old.
_BACKING_AGE = 14
# Below this many views an interval, a few zeros in a row are common and don't mean silence.
_FEW_VIEWS = 5.0
# A level below this many views an interval is silence.
_SILENCE = 0.01


@compiled
def backing(track: Record) -> int:
    """The direction of this track's alarm if that was recent, or 0."""
    return int(track.last_direction) if track.age <= _BACKING_AGE else 0


@compiled
def backed_threshold(threshold: float) -> float:
    """Half way to what one interval can give, so that a spike still falls short."""
    return (threshold + MOST_FOR_A_RISE) / 2


@compiled
def level_after_run(
    track: Record, rules: Record, run: Record, count: float, factor: float, long_run: float, least: float
) -> float:
    """The run's mean, held near the latest counts: the run may include a spike, or the low start of a ramp.

    It is negative where the last count is far from it. Then the series is still moving, and the next will say where to.
    """
    latest = median(count, track.last, track.second_last)
    reach = math.sqrt(variance(latest, factor, long_run))
    after = clamp(run.mean, latest - reach, latest + reach)
    is_outlier = (count - after) ** 2 > OUTLIER**2 * (variance(after, factor, long_run) + 1 / factor)
    if is_outlier and not after / rules.ratio <= count <= after * rules.ratio:
        return -1.0
    if after == 0 and run.level_before * factor < _FEW_VIEWS:
        return float(min(run.mean, 1 / factor, least))
    return after


@compiled
def views_agree(track: Record, rules: Record, direction: int, count: float, factor: float) -> bool:
    """Whether the last two intervals' views, with no cycles divided out, have moved this way from the recent ones.

    If those have already left the views that were told, the change is the views' own, and a standard error will do.
    """
    margin = rules.leeway
    if (track.recent - track.told_views * margin**direction) * direction > 0:
        margin = min(margin, 1 + math.sqrt(max(track.jitter, 0.0)))
    return bool(((count + track.last) / 2 * factor - track.recent * margin**direction) * direction > 0)


@compiled
def level_after_leap(track: Record, count: float, factor: float, single: float) -> float:
    """The mean of the last two counts, held near the last: the first may cover only part of its interval."""
    reach = math.sqrt(count / factor + single * count * count)
    return clamp((count + track.last) / 2, count - reach, count + reach)


@compiled
def level_before_leap(track: Record, run: Record) -> float:
    return _or_silence(run.level_before if run.evidence > 0 else track.level)


@compiled
def origin_of_run(track: Record, rules: Record, run: Record, direction: int, after: float) -> tuple[int, float]:
    """The kind of change, and the level before: for a drift the one that was told, for a shift the one it left."""
    is_drift = track.crept and differ(rules, track.told, after, direction)
    if is_drift or not differ(rules, run.level_before, after, direction):
        return DRIFT, _or_silence(track.told)
    return SHIFT, _or_silence(run.level_before)


@compiled
def differ(rules: Record, before: float, after: float, direction: int) -> bool:
    return bool(after >= before * rules.ratio if direction > 0 else after * rules.ratio <= before)


@compiled
def _or_silence(level: float) -> float:
    return level if level > _SILENCE else 0.0
