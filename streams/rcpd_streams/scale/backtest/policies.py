"""One video's caches over time, by each policy, and what they cost. A load is its demand over one cache's capacity."""

from collections.abc import Iterable
from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from rcpd.compiling import kernel
from rcpd_streams.input.files.table import Series
from rcpd_streams.scale.plan import Decision
from rcpd_streams.scale.rule import Rule

Floats = NDArray[np.float64]

HPA_TARGET, _HPA_TOLERANCE = 0.8, 0.1


class Steps(NamedTuple):
    """Numbers of caches, each from its time on. Times count intervals from the series' start, and the first is 0."""

    times: Floats
    caches: Floats


def by_decisions(series: Series, decisions: Iterable[Decision], rule: Rule) -> Steps:
    steps = [(each.at_ms / series.interval_ms - series.first_interval, each.caches) for each in decisions]
    times, caches = np.array([(0, rule.least), *(step for step in steps if step[0] < len(series.counts))], float).T
    return Steps(times.clip(0), caches.copy())


def by_hpa(load: Floats, target: float, window: int, rule: Rule) -> Steps:
    """The rule of Kubernetes' horizontal pod autoscaler, on each interval's load, with no limit on its growth."""
    caches = _hpa(load / target, window, rule.least, rule.most)
    changes = np.flatnonzero(np.diff(caches, prepend=-1))
    return Steps(changes.astype(np.float64), caches[changes])


def fixed(caches: int) -> Steps:
    return Steps(np.zeros(1), np.full(1, float(caches)))


def overload(load: Floats, steps: Steps, start_up: float) -> float:
    """In cache-intervals. A cache serves once it has run for the start-up, which is in intervals too."""
    return float(_overload(load, *steps, start_up))


@kernel(numba.float64[:], numba.int64, numba.int64, numba.int64, allocates=True)
def _hpa(needs: Floats, window: int, least: int, most: int) -> Floats:
    caches, advice = np.full(len(needs), float(least)), np.empty(len(needs))
    for now in range(len(needs) - 1):
        content = abs(needs[now] - caches[now]) <= _HPA_TOLERANCE * caches[now]
        wanted = advice[now] = caches[now] if content else min(max(np.ceil(needs[now]), least), most)
        for then in range(now - 1, max(now - window, -1), -1):
            if wanted >= caches[now]:
                break
            wanted = max(wanted, min(advice[then], caches[now]))
        caches[now + 1] = wanted
    return caches


@kernel(numba.float64[:], numba.float64[:], numba.float64[:], numba.float64)
def _overload(load: Floats, times: Floats, caches: Floats, start_up: float) -> float:
    now, over, oldest, newest = 0.0, 0.0, 0, 0  # the steps that were in force a start-up ago, and now
    while now < len(load):
        while newest + 1 < len(times) and times[newest + 1] <= now:
            newest += 1
        while oldest < newest and times[oldest + 1] + start_up <= now:
            oldest += 1
        until, serving = np.floor(now) + 1, caches[newest]
        if newest + 1 < len(times):
            until = min(until, times[newest + 1])
        if oldest < newest:
            until = min(until, times[oldest + 1] + start_up)
        for step in range(oldest, newest):
            serving = min(serving, caches[step])
        over += max(load[int(now)] - serving, 0) * (until - now)
        now = until
    return over
