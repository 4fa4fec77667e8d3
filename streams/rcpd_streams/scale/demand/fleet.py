"""The sizers of all videos, with their timers."""

import heapq
import math
from collections.abc import Callable

from rcpd_streams.output.demand import Heard
from rcpd_streams.scale.demand.margin import USUAL, headroom
from rcpd_streams.scale.demand.schedule import Schedule, is_abandoned
from rcpd_streams.scale.demand.sizer import Sizer
from rcpd_streams.scale.plan import Decision
from rcpd_streams.scale.rule import Rule, Subject, covers


class Fleet:
    """The decider for videos that have caches of their own."""

    def __init__(self, rule: Rule, site: str, running: Callable[[Subject], int]) -> None:
        """`running` gives the caches of a video that is new here."""
        self.name = "demand" if rule.headroom is None else "demand with headroom"
        self._rule, self._site, self._running = rule, site, running
        self._sizers: dict[Subject, Sizer] = {}
        self._timers: list[tuple[float, Subject]] = []  # a heap; those that are no sizer's `due_ms` are void
        self._decisions: list[Decision] = []
        self._now_ms = self._newest_ms = 0

    def __contains__(self, subject: Subject) -> bool:
        return subject in self._sizers

    def take(self, heard: Heard) -> None:
        if not (heard.video_id and covers(self._site, heard.site)):
            return
        subject, now_ms = Subject(heard.video_id, heard.site), max(heard.at_ms or 0, self._now_ms)
        while (sizer := self._sizers.get(subject)) and sizer.due_ms < now_ms:
            self._fire(subject, sizer)
        if sizer is None:
            sizer = self._sizers[subject] = Sizer(self._rule, self._running(subject), now_ms)
        elif sizer.schedule and heard.at_ms is not None and heard.at_ms < sizer.schedule.at_ms:
            return
        self._newest_ms = max(self._newest_ms, heard.at_ms or 0)
        before, message = (sizer.caches, sizer.due_ms), heard.message
        if message and not self._is_abandoned(schedule := Schedule.of(message, self._rule.in_bytes)):
            sizer.take(schedule, headroom(message, self._rule), now_ms)
        else:
            sizer.take(None, USUAL, now_ms)
        self._note(subject, sizer, now_ms, *before)

    def advance(self, now_ms: int) -> None:
        self._now_ms = max(self._now_ms, now_ms)
        while self._timers and self._timers[0][0] <= now_ms:
            due_ms, subject = heapq.heappop(self._timers)
            if (sizer := self._sizers.get(subject)) and sizer.due_ms == due_ms:
                self._fire(subject, sizer)

    def take_decisions(self) -> list[Decision]:
        decisions, self._decisions = self._decisions, []
        return decisions

    def drop_abandoned(self) -> None:
        for subject, sizer in list(self._sizers.items()):
            if sizer.schedule and self._is_abandoned(sizer.schedule):
                self.take(Heard(subject.video_id, None, None, subject.site))

    def _is_abandoned(self, schedule: Schedule) -> bool:
        return is_abandoned(schedule.at_ms, schedule.until_ms, self._newest_ms)

    def _fire(self, subject: Subject, sizer: Sizer) -> None:
        caches, due_ms = sizer.caches, int(sizer.due_ms)
        sizer.decide(due_ms)
        self._note(subject, sizer, due_ms, caches, due_ms)

    def _note(self, subject: Subject, sizer: Sizer, now_ms: int, caches_before: int, due_before: float) -> None:
        if sizer.caches != caches_before:
            self._decisions.append(Decision(now_ms, subject, sizer.caches))
        if sizer.due_ms not in (due_before, math.inf):
            heapq.heappush(self._timers, (sizer.due_ms, subject))
        if sizer.schedule is None and sizer.due_ms == math.inf:
            del self._sizers[subject]
