"""What a demand message calls for over time."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass

from rcpd_streams.output.demand import DemandMessage, Step, epoch_ms


@dataclass(frozen=True, slots=True)
class Schedule:
    """A message's plans in views or bytes a second. Past its end, the highest of them."""

    at_ms: int
    until_ms: int
    interval_ms: int
    plans: Sequence[float]
    changes_ms: Sequence[int] = ()  # between the plans

    @classmethod
    def of(cls, message: DemandMessage, in_bytes: bool) -> "Schedule":
        seconds, until_ms = message.interval_seconds, epoch_ms(message.until)
        steps = sorted(message.ahead, key=lambda step: step.start)
        parts: list[DemandMessage | Step] = [message, *steps]
        plans = [((each.plan_bytes or 0) if in_bytes else each.plan) / seconds for each in parts]
        changes_ms = [*(epoch_ms(step.start) for step in steps), until_ms] if steps else []
        return cls(epoch_ms(message.at), until_ms, round(seconds * 1000), [*plans, max(plans)], changes_ms)

    def at(self, time_ms: int) -> float:
        return self.plans[bisect_right(self.changes_ms, time_ms)]

    def highest(self, from_ms: int, to_ms: float) -> float:
        return max(self.plans[bisect_right(self.changes_ms, from_ms) : bisect_right(self.changes_ms, to_ms) + 1])

    def next_change(self, after_ms: int) -> float:
        place = bisect_right(self.changes_ms, after_ms)
        return self.changes_ms[place] if place < len(self.changes_ms) else math.inf


def is_abandoned(at_ms: int, until_ms: int, newest_ms: int) -> bool:
    """After `rcpd reset`, a video with no more views gets no tombstone. In an outage, no other gets a message."""
    return newest_ms - until_ms > until_ms - at_ms
