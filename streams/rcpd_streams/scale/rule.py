"""The limits on a video's caches, and how many a change point calls for."""

import math
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Literal

import msgspec

LEVEL_HEADROOM = 1.8  # the default preset passes over a rise of 60%, and is slow on one just beyond


class Change(msgspec.Struct):
    """The fields of a change point that scaling needs."""

    schema: Literal[1]
    video_id: str
    direction: Literal["up", "down"]
    detected_at: Annotated[datetime, msgspec.Meta(tz=True)]
    mean_after: float
    interval_seconds: Annotated[float, msgspec.Meta(gt=0)]


@dataclass(frozen=True)
class Rule:
    least: int  # which is also what every video starts with
    most: int
    capacity: float | None  # in views a second; None for the paper's steps of one
    headroom: float = LEVEL_HEADROOM

    def wanted(self, change: Change, before: int) -> int:
        if self.capacity is None:
            return self.limit(before + (1 if change.direction == "up" else -1))
        return self.for_level(change.mean_after / change.interval_seconds)

    def for_level(self, views_per_second: float) -> int:
        assert self.capacity
        return self.limit(views_per_second * self.headroom / self.capacity)

    def limit(self, caches: float) -> int:
        # Rounded first, so that 3.0000000000000004 is not a fourth cache.
        return math.ceil(round(min(max(caches, self.least), self.most), 9))
