"""Sums up what each policy for numbers of caches would have cost."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rcpd_streams.input.files.table import Series
from rcpd_streams.scale.backtest.policies import HPA_TARGET, Floats, Steps, by_decisions, by_hpa, fixed, overload
from rcpd_streams.scale.plan import Decision
from rcpd_streams.scale.rule import Rule, Subject

RCPD, HPA, TUNED, PEAK = "rcpd", "HPA rule", "HPA rule at equal overload", "fixed for the peak"
_TARGETS = [percent / 100 for percent in range(30, 121, 5)]
_WINDOWS = (0.1, 0.3, 1, 3)  # in hold-downs


class Run(NamedTuple):
    series: Series
    load: Floats
    total: float  # of the load
    caches: dict[str, Steps]  # by policy


class Tuning(NamedTuple):
    target: float
    window: int  # in intervals


@dataclass
class Score:
    """Cache time and overload are in cache-intervals."""

    cache_time: float = 0
    overload: float = 0
    actions: int = 0
    starts: int = 0

    def __add__(self, other: "Score") -> "Score":
        return Score(*(own + others for own, others in zip(vars(self).values(), vars(other).values(), strict=True)))


class Comparison:
    def __init__(self, rule: Rule, interval_ms: int, tunes: bool) -> None:
        self.scores = {name: Score() for name in (RCPD, HPA, PEAK)}
        self.videos = 0
        self.load = self.highest_load = 0.0
        self._rule, self._start_up = rule, rule.start_up_ms / interval_ms
        windows = sorted({_window(rule.hold_down_ms * share, interval_ms) for share in _WINDOWS})
        self._tunings = {Tuning(target, window): Score() for target in _TARGETS for window in windows if tunes}
        self._untunable = Score()  # of the videos that are too small for any tuning to give them more

    def add(self, run: Run) -> None:
        self.videos += 1
        self.load += run.total
        self.highest_load = max(self.highest_load, peak := run.load.max())
        for name, steps in run.caches.items():
            self.scores[name] += self._score(run.load, steps)
        if peak <= self._rule.least * min(_TARGETS):
            self._untunable += Score(self._rule.least * len(run.load))
        else:
            for tuning in self._tunings:
                self._tunings[tuning] += self._score(run.load, by_hpa(run.load, *tuning, self._rule))

    def tuned(self) -> tuple[Tuning, Score] | None:
        """The HPA rule's cheapest setting, in hindsight, that lets no more go over capacity than rcpd."""
        most = self.scores[RCPD].overload + 1e-9 * self.load
        equal = [(tuning, own + self._untunable) for tuning, own in self._tunings.items() if own.overload <= most]
        return min(equal, key=lambda each: (each[1].cache_time, each[1].actions), default=None)

    def _score(self, load: Floats, steps: Steps) -> Score:
        moves, cache_time = np.diff(steps.caches), np.diff(steps.times, append=len(load)) @ steps.caches
        starts = int(moves[moves > 0].sum())
        return Score(float(cache_time), overload(load, steps, self._start_up), int(np.count_nonzero(moves)), starts)


def run_policies(videos: Iterable[Series], decisions: list[Decision], rule: Rule) -> Iterator[Run]:
    assert rule.capacity
    by_subject = defaultdict(list)
    for decision in decisions:
        by_subject[decision.subject].append(decision)
    for series in videos:
        demand = series.sizes if rule.in_bytes and series.sizes is not None else series.counts[:, 0]
        load = demand / (rule.capacity * series.interval_ms / 1000)
        own = by_decisions(series, by_subject.get(Subject(series.video_id, series.site), ()), rule)
        hpa = by_hpa(load, HPA_TARGET, _window(rule.hold_down_ms, series.interval_ms), rule)
        yield Run(series, load, load.sum(), {RCPD: own, HPA: hpa, PEAK: fixed(rule.limit(load.max()))})


def _window(span_ms: float, interval_ms: int) -> int:
    return max(int(-(-round(span_ms) // interval_ms)), 1)
