"""Page's CUSUM, once for a rise and once for a fall."""

import math

from rcpd.adaptive.compiled import compiled
from rcpd.adaptive.state import Record
from rcpd.adaptive.train import long_run_variance, median, variance

FEWEST = 3.5
AGAINST = 1.0
TRUST = 1.0
UNSURE = 1.0


@compiled
def monitor(run: Record, track: Record, count: float, factor: float, ratio: float, threshold: float) -> None:
    boundary = track.level * ratio
    noise = long_run_variance(track, boundary, factor) * (1 + UNSURE / track.level_age)
    evidence = (boundary * ratio - track.level) * (count - boundary) / noise
    most = threshold / FEWEST
    run.evidence = min(max(run.evidence + min(max(evidence, -AGAINST * most), most), 0.0), 1.5 * threshold)
    if run.evidence > 0:
        run.length += 1
        run.mean += (count - run.mean) / run.length
    else:
        run.length = run.mean = 0


@compiled
def new_level(run: Record, track: Record, count: float, factor: float) -> float:
    recent = median(count, track.last, track.second_last)
    reach = TRUST * math.sqrt(variance(track, recent, factor))
    return min(max(run.mean, recent - reach), recent + reach)
