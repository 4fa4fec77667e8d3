"""One video's caches. It does no input or output, and all its times are event times in milliseconds."""

import math
from bisect import bisect_right

from rcpd_streams.output.demand import DemandMessage, epoch_ms
from rcpd_streams.scale.rule import Rule

# The plan has its margin, and only its tail goes over the last cache, so this much of a cache is not worth one.
_SLIVER = 0.23
# A plan must be this far beyond the caches for an action, which then goes a little further.
_TOLERANCE = 0.07
_OVERSHOOT = 0.024
# Caches for a known rise are asked for one hold-down ahead, but no earlier than this.
_LONGEST_LEAD_MS = 300_000
# Spare caches go once the square of their share, summed over time, comes to this many hold-downs. So a few wait
# for more to join them. The share is taken as of a few more caches, since one of two is no large step.
_WASTE = 0.062
_FEW_CACHES = 2.6
# A fall by half or more may be a hole in the data, so it must last this many hold-downs.
_DEEP_WAIT = 0.2


class Schedule:
    """The caches that a message calls for, as fractions. Past its end, the highest of them."""

    def __init__(self, message: DemandMessage, rule: Rule) -> None:
        assert rule.capacity
        self.interval_ms = round(message.interval_seconds * 1000)
        self.at_ms, self.until_ms = epoch_ms(message.at), epoch_ms(message.until)
        steps = sorted((epoch_ms(step.start), step.plan) for step in message.ahead)
        plans = [message.plan, *(plan for _, plan in steps)]
        self._changes_ms = [*(start for start, _ in steps), self.until_ms] if steps else []
        scale = rule.headroom / message.interval_seconds / rule.capacity
        self._needs = [plan * scale for plan in [*plans, max(plans)]]

    def highest(self, from_ms: int, to_ms: float) -> float:
        return max(self._needs[bisect_right(self._changes_ms, from_ms) : bisect_right(self._changes_ms, to_ms) + 1])

    def next_change(self, after_ms: int) -> float:
        place = bisect_right(self._changes_ms, after_ms)
        return self._changes_ms[place] if place < len(self._changes_ms) else math.inf


class Sizer:
    def __init__(self, rule: Rule, hold_down_ms: int, caches: int, now_ms: int) -> None:
        self.caches = caches
        self.schedule: Schedule | None = None  # None while the video is below the floor
        self.due_ms: float = math.inf  # when to decide again, if no message comes first
        self._rule, self._hold_down_ms = rule, hold_down_ms
        self._now_ms = now_ms
        self._interval_ms = 1
        self._waste = self._waste_rate = 0.0
        self._deep_since_ms: int | None = None

    def take(self, schedule: Schedule | None, now_ms: int) -> None:
        self.schedule = schedule
        self._interval_ms = schedule.interval_ms if schedule else self._interval_ms
        self.decide(now_ms)

    def decide(self, now_ms: int) -> None:
        now_ms = max(now_ms, self._now_ms)
        self._waste += self._waste_rate * (now_ms - self._now_ms)
        self._now_ms, self.due_ms = now_ms, math.inf
        lead_ms = min(self._hold_down_ms, _LONGEST_LEAD_MS)
        # A cache that is needed again within the hold-down costs less to keep than to start.
        soon, later = self._need(lead_ms), self._need(self._hold_down_ms)
        enough = self._rule.limit(max(later * (1 + _OVERSHOOT) - _SLIVER, bool(self.schedule)))
        if enough < self.caches:
            self._consider_removal(enough)
        else:
            self._settle(enough if not self.caches or soon > self.caches * (1 + _TOLERANCE) + _SLIVER else self.caches)
        if self.schedule and not (self.caches == self._rule.least >= self._need(math.inf)):
            changes = (self.schedule.next_change(now_ms + span) - span for span in (0, lead_ms, self._hold_down_ms))
            self.due_ms = min(self.due_ms, *changes)

    def _need(self, span_ms: float) -> float:
        return self.schedule.highest(self._now_ms, self._now_ms + span_ms) if self.schedule else 0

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
