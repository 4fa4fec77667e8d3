"""Page's CUSUM: gather the evidence for a rise, and for a fall, since each was last zero."""

import math

from rcpd.adaptive.compiled import compiled
from rcpd.adaptive.noise import long_run_variance
from rcpd.adaptive.state import LEAST_LEVEL, MEMORY, Record

# Real counts have heavy tails, so no interval gives more evidence than this: odds of 20 to 1.
MOST_EVIDENCE = 3.0
# Where wander exceeds jitter by more than this, bursts span several intervals, and each one counts for less...
CORRELATED = 2.0
# ...down to this share.
LEAST_SHARE = 0.65


@compiled
def monitor(track: Record, count: float, factor: float, least_ratio: float, threshold: float) -> None:
    most = MOST_EVIDENCE * min(max(math.sqrt(CORRELATED * track.jitter / track.wander), LEAST_SHARE), 1.0)
    rise = _log_likelihood_ratio(track, count, factor, least_ratio)
    fall = _log_likelihood_ratio(track, count, factor, 1 / least_ratio)
    if track.last_direction:
        # Interest fades, so a change either way is often followed by a fall. Its evidence counts double at first.
        fall *= 2 - track.level_age / MEMORY
    if track.level <= LEAST_LEVEL:
        fall = -math.inf
    _gather(track.rise, min(rise, most), count, track.level, threshold)
    _gather(track.fall, min(fall, most), count, track.level, threshold)


@compiled
def _log_likelihood_ratio(track: Record, count: float, factor: float, ratio: float) -> float:
    """Of `ratio` squared times the level, against the level. It is positive for counts beyond `ratio` times it."""
    level: float = max(track.level, LEAST_LEVEL)
    boundary = level * ratio
    return (boundary * ratio - level) * (count - boundary) / long_run_variance(track, boundary, factor)


@compiled
def _gather(run: Record, evidence: float, count: float, level: float, threshold: float) -> None:
    # Evidence passes the threshold without an alarm while the change is too small. The limit lets that fade soon.
    run.evidence = min(max(run.evidence + evidence, 0.0), threshold + MOST_EVIDENCE)
    if run.evidence == 0:
        run.length = run.mean = run.level_before = 0
        return
    if run.length == 0:
        run.level_before = level if level > LEAST_LEVEL else 0
    run.length += 1
    run.mean += (count - run.mean) / run.length
