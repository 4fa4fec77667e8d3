"""Page's CUSUM: gather the evidence for a rise, and for a fall, since each was last zero."""

import math

from rcpd.adaptive.kernels.boundary import boundary, least_level
from rcpd.adaptive.kernels.leap import burst_wait
from rcpd.adaptive.kernels.noise import variance
from rcpd.adaptive.state import MOST_AGE, Record
from rcpd.compiling import compiled
from rcpd.compiling.arithmetic import clamp

# Real counts have heavy tails, so no interval gives more evidence than this: odds of about 20 to 1.
MOST_FOR_A_RISE, _MOST_FOR_A_FALL = 3.0, 3.3
# For the same reason the likelihood ratio is marked down, and more so above the level, where the tail is.
_RISE_WEIGHT, _FALL_WEIGHT = 0.65, 0.9
# Where bursts last, each interval counts for less. The slack is for error in the measurement.
_SLACK = 1.2
# Interest fades, so a change either way is often followed by a fall. Its evidence counts double, easing off over this.
_FADE_INTERVALS = 100
# Each recent reversal asks for this share more evidence, up to three times as much.
_PER_REVERSAL, _MOST_CAUTION = 0.03, 3.0


@compiled
def monitor(
    track: Record,
    rules: Record,
    run: Record,
    direction: int,
    count: float,
    factor: float,
    single: float,
    long_run: float,
) -> float:
    """Add one count to the run. Returns the nearest new level that it may report."""
    least = least_level(track, rules, run, direction, factor)
    # Most counts are near the level while no evidence is pending. They would change nothing, so they skip the work.
    if run.evidence == 0 and (count - least) * direction <= 0:
        return least
    edge = boundary(track, rules, least, direction, factor, single, long_run)
    evidence = _evidence(track, rules, direction, count, edge, factor, single, long_run) if edge > 0 else -math.inf
    # Evidence passes the threshold without an alarm while the change is too small. The limit lets that fade soon.
    run.evidence = clamp(run.evidence + evidence, 0.0, rules.threshold + MOST_FOR_A_RISE)
    if run.evidence == 0:
        run.length = run.mean = 0
        return least
    if run.length == 0:
        run.level_before = track.level
        track.crept = (track.last + track.second_last - track.level - least) * direction > 0
    run.length = min(run.length + 1, MOST_AGE)
    run.mean += (count - run.mean) / run.length
    return least


@compiled
def _evidence(
    track: Record,
    rules: Record,
    direction: int,
    count: float,
    edge: float,
    factor: float,
    single: float,
    long_run: float,
) -> float:
    """The log-likelihood ratio of a level the least change beyond the edge, against one as far short of it."""
    spread = variance(edge, factor, long_run)
    evidence = direction * (count - edge) * edge * (rules.ratio - 1 / rules.ratio) / spread
    share = min(math.sqrt(_SLACK * variance(edge, factor, single) / spread), 1.0)
    if direction > 0:
        evidence = min(_RISE_WEIGHT * evidence, share * MOST_FOR_A_RISE)
    else:
        evidence = min(_FALL_WEIGHT * evidence, share * _MOST_FOR_A_FALL)
        if track.last_direction:
            evidence = min(evidence * max(2 - track.age / _FADE_INTERVALS, 1.0), _MOST_FOR_A_FALL)
    wait = burst_wait(track, rules)
    if wait and track.leap * direction > 0:
        evidence = min(evidence, rules.threshold / (rules.stop_length + wait))
    if track.last_direction != -direction or track.age >= rules.reversal_span:
        evidence /= min(1 + _PER_REVERSAL * track.reversals, _MOST_CAUTION)
    return float(evidence)
