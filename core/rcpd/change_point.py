"""A detected change in one series' mean."""

import math
from dataclasses import dataclass
from typing import Literal

from rcpd.engine import KINDS, Alarms


@dataclass(frozen=True, slots=True)
class ChangePoint:
    """A change in the mean. Indexes number the intervals, and the means are views per interval."""

    direction: Literal["up", "down"]
    detected_index: int  # the interval on which the alarm fired
    changed_index: int  # the estimated first interval of the new level
    mean_before: float
    mean_after: float
    statistic: float
    threshold: float
    kind: str = "shift"  # or new, surge or drift
    views_now: float | None = None  # mean_after at this point of the daily and weekly cycles

    @property
    def relative_change(self) -> float | None:
        """The change as a share of the old mean, or None where that was 0."""
        return relative_change(self.mean_before, self.mean_after)


def relative_change(before: float, after: float) -> float | None:
    change = (after - before) / abs(before) if before else math.inf
    return change if math.isfinite(change) else None


def change_points(alarms: Alarms, interval: int) -> list[tuple[int, ChangePoint]]:
    """Each alarm of one interval as (its series, its change point)."""
    found = []
    for series, sign, duration, before, after, statistic, threshold, kind, views_now in alarms.tolist():
        figures = (before, after, statistic, threshold, KINDS[kind], views_now)
        found.append((series, ChangePoint("up" if sign > 0 else "down", interval, interval + 1 - duration, *figures)))
    return found
