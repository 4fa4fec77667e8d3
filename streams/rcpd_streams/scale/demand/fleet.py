"""The sizers of all videos, with their timers. `rcpd scale` and `rcpd backtest` both decide through it."""

import heapq
import math
from collections.abc import Callable
from typing import NamedTuple

from rcpd_streams.output.demand import Heard
from rcpd_streams.scale.demand.sizer import Schedule, Sizer
from rcpd_streams.scale.rule import Rule


class Decision(NamedTuple):
    at_ms: int
    video_id: str
    caches: int


class Fleet:
    def __init__(self, rule: Rule, hold_down_ms: int, running: Callable[[str], int]) -> None:
        """`running` gives the caches of a video that is new here."""
        self._rule, self._hold_down_ms, self._running = rule, hold_down_ms, running
        self._sizers: dict[str, Sizer] = {}
        self._timers: list[tuple[float, str]] = []  # a heap; those that are no sizer's `due_ms` are void
        self._decisions: list[Decision] = []
        self._now_ms = self._newest_ms = 0

    def __contains__(self, video: str) -> bool:
        return video in self._sizers

    def take(self, heard: Heard) -> None:
        """A message from before the video's last one is a replay, and is passed over."""
        video, now_ms = heard.video_id, max(heard.at_ms or 0, self._now_ms)
        while (sizer := self._sizers.get(video)) and sizer.due_ms < now_ms:
            self._fire(video, sizer)
        if sizer is None:
            sizer = self._sizers[video] = Sizer(self._rule, self._hold_down_ms, self._running(video), now_ms)
        elif sizer.schedule and heard.at_ms is not None and heard.at_ms < sizer.schedule.at_ms:
            return
        schedule = Schedule(heard.message, self._rule) if heard.message else None
        self._newest_ms = max(self._newest_ms, heard.at_ms or 0)
        before = sizer.caches, sizer.due_ms
        sizer.take(None if schedule is None or self._is_abandoned(schedule) else schedule, now_ms)
        self._note(video, sizer, now_ms, *before)

    def advance(self, now_ms: int) -> None:
        """Run the timers up to this time."""
        self._now_ms = max(self._now_ms, now_ms)
        while self._timers and self._timers[0][0] <= now_ms:
            due_ms, video = heapq.heappop(self._timers)
            if (sizer := self._sizers.get(video)) and sizer.due_ms == due_ms:
                self._fire(video, sizer)

    def take_decisions(self) -> list[Decision]:
        """Those since the last call, each video's in order."""
        decisions, self._decisions = self._decisions, []
        return decisions

    def drop_abandoned(self) -> None:
        for video, sizer in list(self._sizers.items()):
            if sizer.schedule and self._is_abandoned(sizer.schedule):
                self.take(Heard(video, None, None))

    def _is_abandoned(self, schedule: Schedule) -> bool:
        """After `rcpd reset`, a video with no more views gets no tombstone. In an outage, no other gets a message."""
        return self._newest_ms - schedule.until_ms > schedule.until_ms - schedule.at_ms

    def _fire(self, video: str, sizer: Sizer) -> None:
        caches, due_ms = sizer.caches, int(sizer.due_ms)
        sizer.decide(due_ms)
        self._note(video, sizer, due_ms, caches, due_ms)

    def _note(self, video: str, sizer: Sizer, now_ms: int, caches_before: int, due_before: float) -> None:
        if sizer.caches != caches_before:
            self._decisions.append(Decision(now_ms, video, sizer.caches))
        if sizer.due_ms not in (due_before, math.inf):
            heapq.heappush(self._timers, (sizer.due_ms, video))
        if sizer.schedule is None and sizer.due_ms == math.inf:
            del self._sizers[video]
