"""Passes the workers' demand to the scaler's decider and plan, as the topics and the clock would."""

from collections.abc import Callable, Iterable
from itertools import groupby

from rcpd.tracking.planner import Demand
from rcpd_streams.output.demand import from_record, to_record
from rcpd_streams.scale.demand.decider import Decider
from rcpd_streams.scale.plan import Decision, Plan
from rcpd_streams.scale.rule import Rule


class Replay:
    def __init__(self, decider: Decider, rule: Rule, takes: Callable[[Demand], bool]) -> None:
        self.messages = 0
        self.plan = Plan(rule, {}, 0)
        self._decider, self._takes = decider, takes
        self._decisions: list[Decision] = []
        self._actions: list[Decision] = []
        self._now_ms = 0

    def take(self, news: Iterable[Demand]) -> None:
        for demand in filter(self._takes, news):
            if demand.at_ms > self._now_ms:
                self._run_to(demand.at_ms - 1)
                self._now_ms = demand.at_ms
            self._decider.take(from_record(*to_record(demand)))
            self.messages += 1

    def finish(self, end_ms: int) -> list[Decision]:
        """The actions, by time and then by video."""
        self._run_to(end_ms)
        self._decisions += self._decider.take_decisions()
        self._decisions.sort(key=lambda decision: decision.at_ms)
        for at_ms, decisions in groupby(self._decisions, lambda decision: decision.at_ms):
            self._take_steps(at_ms - 1)
            for decision in decisions:
                self.plan.take(decision, "", at_ms / 1000)
            self._act(at_ms / 1000)
        self._take_steps(end_ms)
        return sorted(self._actions, key=lambda action: action[:2])

    def _run_to(self, time_ms: int) -> None:
        if self._now_ms:  # before the first message there is no time to decide at
            self._decisions += self._decider.take_decisions()
            self._decider.advance(time_ms)

    def _take_steps(self, until_ms: int) -> None:
        while (at := self.plan.next_step_at()) * 1000 <= until_ms:
            self._act(at)

    def _act(self, now: float) -> None:
        for request in self.plan.start(now, len(self.plan.rows)):
            self.plan.succeeded(request.subject, now)
            self._actions.append(Decision(round(now * 1000), request.subject, request.caches, request.servers))
