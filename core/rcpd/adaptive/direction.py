"""Decide whether the evidence makes an alarm, which way, and to what level."""

from rcpd.adaptive.compiled import compiled, median
from rcpd.adaptive.monitor import MOST_EVIDENCE
from rcpd.adaptive.noise import deviation
from rcpd.adaptive.state import LEAST_LEVEL, Record

# An alarm in shares, likes or comments backs the same change in views until its level is this old.
BACKING_AGE = 16
# Below this many views an interval, a few zeros in a row are common and don't mean silence.
FEW_VIEWS = 5.0


@compiled
def backing(track: Record) -> int:
    """The direction of this track's alarm if that was recent, or 0."""
    return int(track.last_direction) if track.level_age <= BACKING_AGE else 0


@compiled
def backed_threshold(threshold: float) -> float:
    """Half way to what one interval can give, so that a spike still falls short."""
    return (threshold + MOST_EVIDENCE) / 2


@compiled
def decide(
    track: Record, count: float, factor: float, least_ratio: float, rise_threshold: float, fall_threshold: float
) -> tuple[int, float]:
    """+1 or -1 with the new level, or 0."""
    if track.rise.evidence >= rise_threshold:
        after = _new_level(track, track.rise, count, factor)
        if after >= max(track.rise.level_before, LEAST_LEVEL) * least_ratio:
            return 1, after
    if track.fall.evidence >= fall_threshold:
        after = _new_level(track, track.fall, count, factor)
        if after == 0 and track.fall.level_before * factor < FEW_VIEWS:
            after = min(track.fall.mean, 1 / factor)
        if after <= track.fall.level_before / least_ratio:
            return -1, after
    return 0, 0.0


@compiled
def _new_level(track: Record, run: Record, count: float, factor: float) -> float:
    """The run's mean, held near the latest counts: the run may include a spike, or the low start of a ramp."""
    latest = median(count, track.last, track.second_last)
    reach = deviation(track, latest, factor)
    return float(min(max(run.mean, latest - reach), latest + reach))
