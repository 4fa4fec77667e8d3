"""One video's caches. It does no input or output, and all its times are event times in milliseconds."""

import math

from rcpd_streams.scale.demand.schedule import Schedule
from rcpd_streams.scale.rule import Rule

# The plan has its margin, and only its tail goes over the last cache, so this much of a cache is not worth one.
_SLIVER = 0.23
# A plan must be this far beyond the caches for an action, which then goes a little further.
_TOLERANCE = 0.07
_OVERSHOOT = 0.024
# Spare caches go once the square of their share, summed over time, comes to this many hold-downs. So a few wait
# for more to join them. The share is taken as of a few more caches, since one of two is no large step.
_WASTE = 0.062
_FEW_CACHES = 2.6
# A fall by half or more may be a hole in the data, so it must last this many hold-downs.
_DEEP_WAIT = 0.2


class Sizer:
    def __init__(self, rule: Rule, caches: int, now_ms: int) -> None:
        self.caches = caches
        self.schedule: Schedule | None = None  # None while the video is below the floor
        self.due_ms: float = math.inf  # when to decide again, if no message comes first
        self._rule, self._hold_down_ms = rule, rule.hold_down_ms
        self._now_ms = now_ms
        self._interval_ms = 1
        self._scale = self._least_need = self._waste = self._waste_rate = 0.0
        self._deep_since_ms: int | None = None

    def take(self, schedule: Schedule | None, scale: float, now_ms: int, least_need: float = 0) -> None:
        """`scale` turns the schedule's plans into caches."""
        self.schedule, self._scale, self._least_need = schedule, scale, least_need
        self._interval_ms = schedule.interval_ms if schedule else self._interval_ms
        self.decide(now_ms)

    def decide(self, now_ms: int) -> None:
        now_ms = max(now_ms, self._now_ms)
        self._waste += self._waste_rate * (now_ms - self._now_ms)
        self._now_ms, self.due_ms = now_ms, math.inf
        lead_ms = self._rule.start_up_ms
        keep_ms = max(lead_ms, self._hold_down_ms)
        # A cache that is needed again within the hold-down costs less to keep than to start.
        soon, later = self._need(lead_ms), self._need(keep_ms)
        enough = self._rule.limit(max(later * (1 + _OVERSHOOT) - _SLIVER, bool(self.schedule)))
        if enough < self.caches:
            self._consider_removal(enough)
        else:
            self._settle(enough if not self.caches or soon > self.caches * (1 + _TOLERANCE) + _SLIVER else self.caches)
        if self.schedule and not (self.caches == self._rule.least >= self._need(math.inf)):
            changes = (self.schedule.next_change(now_ms + span) - span for span in (0, lead_ms, keep_ms))
            self.due_ms = min(self.due_ms, *changes)

    def _need(self, span_ms: float) -> float:
        planned = self.schedule.highest(self._now_ms, self._now_ms + span_ms) if self.schedule else 0
        return max(planned * self._scale, self._least_need)

    def _consider_removal(self, enough: int) -> None:
        self._waste_rate = ((self.caches - enough) / (self.caches + _FEW_CACHES)) ** 2
        ready_ms = self._now_ms + (_WASTE * self._hold_down_ms - self._waste) / self._waste_rate
        if enough > self.caches / 2:
            self._deep_since_ms = None
        else:
            self._deep_since_ms = self._now_ms if self._deep_since_ms is None else self._deep_since_ms
            ready_ms = max(ready_ms, self._deep_since_ms + _DEEP_WAIT * self._hold_down_ms)
        if round(ready_ms) <= self._now_ms:
            self._settle(enough)
        else:  # at an interval's end, when the workers have had their say
            self.due_ms = -(-round(ready_ms) // self._interval_ms) * self._interval_ms

    def _settle(self, caches: int) -> None:
        self.caches, self._waste, self._waste_rate, self._deep_since_ms = caches, 0, 0, None
