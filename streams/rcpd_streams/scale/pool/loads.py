"""What the demand messages say of one site, in views or bytes a second."""

import math
from typing import NamedTuple

from rcpd_streams.output.demand import Heard, epoch_ms
from rcpd_streams.output.totals import Totals
from rcpd_streams.scale.demand.schedule import Schedule, is_abandoned

# A video that has just risen is often still rising, so room is kept for this share of its rise to come again.
_FURTHER_RISE, _RISING_INTERVALS = 0.5, 2


class _Listed(NamedTuple):
    at_ms: int
    until_ms: int
    plan: float


class Loads:
    """A site has thousands of videos with demand, and few that matter to one cache. Only those get a schedule."""

    def __init__(self, in_bytes: bool) -> None:
        self.total: Schedule | None = None
        self.interval_ms = 0
        self._in_bytes = in_bytes
        self._listed: dict[str, _Listed] = {}
        self._large: dict[str, Schedule] = {}
        self._least = math.inf  # of a large video
        self._rising: dict[str, tuple[int, float]] = {}  # until when, and by how much
        self._sum = 0.0
        self._shares = Totals()
        self._early: dict[str, float] = {}  # rises within an open interval, which the total does not have yet

    def watch(self, least: float) -> None:
        """A video that was too small so far keeps a flat plan until its next message."""
        if least < self._least:
            self._large |= {
                video: Schedule(each.at_ms, each.until_ms, self.interval_ms, [each.plan])
                for video, each in self._listed.items()
                if each.plan >= least and video not in self._large
            }
        self._least = least

    def take(self, heard: Heard) -> None:
        video, message = heard.video_id, heard.message
        if not video:
            whole = self._shares.take(heard).message
            self.total = Schedule.of(whole, self._in_bytes) if whole else None
            self._early = {
                each: rise for each, rise in self._early.items() if self._listed[each].at_ms > (heard.at_ms or 0)
            }
            return
        before = self._listed.get(video)
        if before and heard.at_ms is not None and heard.at_ms < before.at_ms:
            return
        plan_before, rise = self._forget(video, heard.at_ms or 0)
        if message is None or heard.at_ms is None:
            return
        self.interval_ms = round(message.interval_seconds * 1000)
        if self._in_bytes:
            plans = [message.plan_bytes or 0, *[step.plan_bytes or 0 for step in message.ahead]]
        else:
            plans = [message.plan, *[step.plan for step in message.ahead]]
        plan = plans[0] / message.interval_seconds
        self._listed[video] = _Listed(heard.at_ms, epoch_ms(message.until), plan)
        self._sum += plan
        if max(plans) >= self._least * message.interval_seconds:
            self._large[video] = Schedule.of(message, self._in_bytes)
            if 0 < plan_before < plan:
                more = _FURTHER_RISE * (plan - plan_before)
                self._rising[video] = heard.at_ms + _RISING_INTERVALS * self.interval_ms, more
        if heard.at_ms % self.interval_ms:
            self._early[video] = rise + max(plan - plan_before, 0)

    def drop_abandoned(self, newest_ms: int) -> bool:
        gone = [video for video, each in self._listed.items() if is_abandoned(each.at_ms, each.until_ms, newest_ms)]
        for video in gone:
            self._forget(video, 0)
        if is_total_gone := bool(self.total and is_abandoned(self.total.at_ms, self.total.until_ms, newest_ms)):
            self.total, self._shares = None, Totals()
        return bool(gone) or is_total_gone

    def large(self, now_ms: int) -> dict[str, float]:
        return {video: schedule.at(now_ms) for video, schedule in self._large.items()}

    def further_rises(self, now_ms: int) -> dict[str, float]:
        self._rising = {video: each for video, each in self._rising.items() if each[0] > now_ms}
        return {video: more for video, (_, more) in self._rising.items()}

    def of(self, video: str) -> float:
        """For one that is not large."""
        return each.plan if (each := self._listed.get(video)) else 0

    def whole(self, large: dict[str, float], now_ms: int) -> float:
        """Without a total, the videos below the demand floor are missing from it."""
        if self.total:
            return max(self.total.at(now_ms) + sum(self._early.values()), sum(large.values()))
        return max(self._sum + sum(load - self._listed[video].plan for video, load in large.items()), 0)

    def next_change(self, after_ms: int) -> float:
        schedules = [*self._large.values(), *([self.total] if self.total else [])]
        changes_ms = [schedule.next_change(after_ms) for schedule in schedules]
        return min([*changes_ms, *(until_ms for until_ms, _ in self._rising.values())], default=math.inf)

    def _forget(self, video: str, at_ms: int) -> tuple[float, float]:
        """Returns its plan at that time, and its early rise."""
        if (before := self._listed.pop(video, None)) is None:
            return 0, 0
        self._sum -= before.plan
        self._rising.pop(video, None)
        schedule = self._large.pop(video, None)
        return schedule.at(at_ms) if schedule else before.plan, self._early.pop(video, 0)
