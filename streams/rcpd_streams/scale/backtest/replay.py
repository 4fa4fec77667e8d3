"""Passes the workers' demand to the scaler's fleet, as the topic would."""

from collections.abc import Iterable

from rcpd.tracking.planner import Demand
from rcpd_streams.output.demand import from_record, to_record
from rcpd_streams.scale.demand.fleet import Decision, Fleet
from rcpd_streams.scale.rule import Rule


class Replay:
    def __init__(self, rule: Rule, hold_down_ms: int) -> None:
        self.messages = 0
        self._fleet = Fleet(rule, hold_down_ms, lambda _: rule.least)

    def take(self, news: Iterable[Demand]) -> None:
        for demand in news:
            self._fleet.take(from_record(*to_record(demand)))
            self.messages += 1

    def finish(self, end_ms: int) -> list[Decision]:
        """By time and then by video."""
        self._fleet.advance(end_ms)
        return sorted(self._fleet.take_decisions(), key=lambda decision: decision[:2])
