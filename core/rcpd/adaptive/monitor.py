"""Page's CUSUM: gather the evidence for a rise, and for a fall, since each was last zero."""

import math

from rcpd.adaptive.compiled import compiled
from rcpd.adaptive.noise import CORRELATED, long_run_variance
from rcpd.adaptive.state import LEAST_LEVEL, MEMORY, Record

# Real counts have heavy tails, so no interval gives more evidence than this: odds of 20 to 1.
MOST_EVIDENCE = 3.0
# On a correlated series a burst spans several intervals, so each counts for less, down to this share.
LEAST_SHARE = 0.65


@compiled
def monitor(track: Record, count: float, factor: float, least_ratio: float, threshold: float) -> None:
    level = max(track.level, LEAST_LEVEL)
    # Most counts are near the level while no evidence is pending. They would change nothing, so they skip the work.
    if track.rise.evidence > 0 or count > level * least_ratio:
        rise = _log_likelihood_ratio(track, level, count, factor, least_ratio)
        _gather(track, track.rise, rise, count, threshold)
    if track.fall.evidence > 0 or count * least_ratio < level:
        fall = _log_likelihood_ratio(track, level, count, factor, 1 / least_ratio)
        if track.last_direction:
            # Interest fades, so a change either way is often followed by a fall. Its evidence counts double at first.
            fall *= 2 - track.level_age / MEMORY
        _gather(track, track.fall, fall if level > LEAST_LEVEL else -math.inf, count, threshold)


@compiled
def _log_likelihood_ratio(track: Record, level: float, count: float, factor: float, ratio: float) -> float:
    """Of `ratio` squared times the level, against the level. It is positive for counts beyond `ratio` times it."""
    boundary = level * ratio
    return (boundary * ratio - level) * (count - boundary) / long_run_variance(track, boundary, factor)


@compiled
def _gather(track: Record, run: Record, evidence: float, count: float, threshold: float) -> None:
    most = MOST_EVIDENCE * min(max(math.sqrt(CORRELATED * track.jitter / track.wander), LEAST_SHARE), 1.0)
    # Evidence passes the threshold without an alarm while the change is too small. The limit lets that fade soon.
    run.evidence = min(max(run.evidence + min(evidence, most), 0.0), threshold + MOST_EVIDENCE)
    if run.evidence == 0:
        run.length = run.mean = run.level_before = 0
        return
    if run.length == 0:
        run.level_before = track.level if track.level > LEAST_LEVEL else 0
    run.length += 1
    run.mean += (count - run.mean) / run.length
