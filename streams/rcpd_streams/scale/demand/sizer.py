"""One video's caches. It does no input or output, and all its times are event times in milliseconds."""

import math

from rcpd_streams.scale.demand.margin import USUAL, Headroom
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
# A video that falls below the demand floor may still have views, so its last cache stays for this long.
_LAST_CACHE_MS = 3_600_000


class Sizer:
    def __init__(self, rule: Rule, caches: int, now_ms: int) -> None:
        self.caches = caches
        self.schedule: Schedule | None = None  # None while the video is below the floor
        self.due_ms: float = math.inf  # when to decide again, if no message comes first
        self._rule, self._hold_down_ms = rule, rule.hold_down_ms
        self._headroom = USUAL
        self._now_ms = now_ms
        self._interval_ms = 1
        self._least_load = self._waste = self._waste_rate = 0.0
        self._deep_since_ms: int | None = None
        self._spare_since_ms = math.inf
        self._in_use_until_ms: float = 0

    def take(self, schedule: Schedule | None, headroom: Headroom, now_ms: int, least_load: float = 0) -> None:
        """`least_load` is in the schedule's unit, and holds whatever that says."""
        if schedule:
            self._interval_ms, self._in_use_until_ms = schedule.interval_ms, math.inf
        elif self._in_use_until_ms in (0, math.inf):
            self._in_use_until_ms = now_ms + _LAST_CACHE_MS * bool(self.caches and not self._rule.least)
        self.schedule, self._headroom, self._least_load = schedule, headroom, least_load
        self.decide(now_ms)

    def decide(self, now_ms: int) -> None:
        now_ms = max(now_ms, self._now_ms)
        self._waste += self._waste_rate * (now_ms - self._now_ms)
        self._now_ms, self.due_ms = now_ms, math.inf
        (aim, least), is_in_use = self._headroom, now_ms < self._in_use_until_ms
        # A cache that is needed again within the hold-down costs less to keep than to start.
        lead_ms, keep_ms = self._rule.start_up_ms, max(self._rule.start_up_ms, self._hold_down_ms)
        soon, later = self._load(lead_ms), self._load(keep_ms)
        enough = self._rule.limit(max(later * aim * (1 + _OVERSHOOT) - _SLIVER, later * least, is_in_use))
        if enough < self.caches:
            self._consider_removal(enough)
        else:
            is_short = soon * aim > self.caches * (1 + _TOLERANCE) + _SLIVER or soon * least > self.caches
            self._settle(enough if is_short or not self.caches else self.caches)
        if self.schedule and not (self.caches == self._rule.least >= self._load(math.inf) * aim):
            changes = (self.schedule.next_change(now_ms + span) - span for span in (0, lead_ms, keep_ms))
            self.due_ms = min(self.due_ms, *changes)
        elif is_in_use:
            self.due_ms = min(self.due_ms, self._in_use_until_ms)

    def _load(self, span_ms: float) -> float:
        """The highest that is planned within this span, in caches."""
        assert self._rule.capacity
        planned = self.schedule.highest(self._now_ms, self._now_ms + span_ms) if self.schedule else 0
        return max(planned, self._least_load) / self._rule.capacity

    def _consider_removal(self, enough: int) -> None:
        self._waste_rate = ((self.caches - enough) / (self.caches + _FEW_CACHES)) ** 2
        ready_ms = self._now_ms + (_WASTE * self._hold_down_ms - self._waste) / self._waste_rate
        if enough > self.caches / 2:
            self._deep_since_ms = None
        else:
            self._deep_since_ms = self._now_ms if self._deep_since_ms is None else self._deep_since_ms
            ready_ms = max(ready_ms, self._deep_since_ms + _DEEP_WAIT * self._hold_down_ms)
        if self._rule.headroom is None:  # a dip that ends sooner would leave the video short for a whole start-up
            self._spare_since_ms = min(self._spare_since_ms, self._now_ms)
            ready_ms = max(ready_ms, self._spare_since_ms + self._rule.start_up_ms)
        if round(ready_ms) <= self._now_ms:
            self._settle(enough)
        else:  # at an interval's end, when the workers have had their say
            self.due_ms = -(-round(ready_ms) // self._interval_ms) * self._interval_ms

    def _settle(self, caches: int) -> None:
        self.caches, self._waste, self._waste_rate, self._deep_since_ms = caches, 0, 0, None
        self._spare_since_ms = math.inf
