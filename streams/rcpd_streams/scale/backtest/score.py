"""Sums up what each policy would have cost."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rcpd_streams.input.files.table import Series
from rcpd_streams.scale.backtest.policies import Floats, by_decisions, by_hpa, for_peak
from rcpd_streams.scale.demand.fleet import Decision
from rcpd_streams.scale.rule import Rule

RCPD, HPA, PEAK = "rcpd", "HPA rule", "fixed for the peak"


class Run(NamedTuple):
    series: Series
    load: Floats
    caches: dict[str, Floats]  # by policy


@dataclass
class Score:
    """Cache time and loads are in cache-intervals."""

    cache_time: float = 0
    load: float = 0
    overload: float = 0
    actions: int = 0
    starts: int = 0

    def add(self, load: Floats, caches: Floats) -> None:
        moves = np.diff(caches)
        self.cache_time += caches.sum()
        self.load += load.sum()
        self.overload += np.maximum(load - caches, 0).sum()
        self.actions += int(np.count_nonzero(moves))
        self.starts += int(moves[moves > 0].sum())


class Comparison:
    def __init__(self) -> None:
        self.scores = {name: Score() for name in (RCPD, HPA, PEAK)}
        self.videos = 0
        self.highest_load = 0.0

    def add(self, run: Run) -> None:
        self.videos += 1
        self.highest_load = max(self.highest_load, run.load.max())
        for name, caches in run.caches.items():
            self.scores[name].add(run.load, caches)


def run_policies(videos: Iterable[Series], decisions: list[Decision], rule: Rule, hold_down_ms: int) -> Iterable[Run]:
    assert rule.capacity
    by_video = defaultdict(list)
    for decision in decisions:
        by_video[decision.video_id].append(decision)
    for series in videos:
        load = series.counts[:, 0] / (rule.capacity * series.interval_ms / 1000)
        window = max(-(-hold_down_ms // series.interval_ms), 1)
        own = by_decisions(series, by_video.get(series.video_id, ()), rule)
        yield Run(series, load, {RCPD: own, HPA: by_hpa(load, window, rule), PEAK: for_peak(load, rule)})
