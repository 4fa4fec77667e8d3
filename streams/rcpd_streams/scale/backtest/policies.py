"""One video's caches in each of its intervals, by each policy. A load is its views over one cache's capacity."""

from collections.abc import Iterable

import numba
import numpy as np
from numpy.typing import NDArray

from rcpd_streams.input.files.table import Series
from rcpd_streams.scale.demand.fleet import Decision
from rcpd_streams.scale.rule import Rule

Floats = NDArray[np.float64]

HPA_TARGET, _HPA_TOLERANCE = 0.8, 0.1


def by_decisions(series: Series, decisions: Iterable[Decision], rule: Rule) -> Floats:
    """A number serves the intervals that start at or after its time."""
    steps = np.zeros(len(series.counts) + 1)
    steps[0] = caches = rule.least
    for decision in decisions:
        place = -(-decision.at_ms // series.interval_ms) - series.first_interval
        steps[min(max(place, 0), len(steps) - 1)] += decision.caches - caches
        caches = decision.caches
    return steps[:-1].cumsum()


def by_hpa(load: Floats, window: int, rule: Rule) -> Floats:
    """The rule of Kubernetes' horizontal pod autoscaler, on each interval's load, with no limit on its growth."""
    return _hpa(load / HPA_TARGET, window, rule.least, rule.most)


def for_peak(load: Floats, rule: Rule) -> Floats:
    return np.full(len(load), float(rule.limit(load.max())))


@numba.njit(cache=True)
def _hpa(needs: Floats, window: int, least: int, most: int) -> Floats:
    caches, advice = np.full(len(needs), float(least)), np.empty(len(needs))
    for now in range(len(needs) - 1):
        content = abs(needs[now] - caches[now]) <= _HPA_TOLERANCE * caches[now]
        wanted = advice[now] = caches[now] if content else min(max(np.ceil(needs[now]), least), most)
        if wanted < caches[now]:
            wanted = min(advice[max(now + 1 - window, 0) : now + 1].max(), caches[now])
        caches[now + 1] = wanted
    return caches
