"""What is sized, the limits on its caches, and how many a change point calls for."""

import math
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Literal, NamedTuple

import msgspec

LEVEL_HEADROOM = 1.8  # the default preset passes over a rise of 60%, and is slow on one just beyond
NETWORK, EVERY_SITE = "", "*"


class Subject(NamedTuple):
    video_id: str  # empty for a site's whole pool
    site: str = NETWORK

    def __str__(self) -> str:
        return (self.video_id or "the pool") + (f" at {self.site}" if self.site else "")


def covers(chosen: str, site: str) -> bool:
    """Whether `chosen`, which is a site's name, the network or every site, takes in this site."""
    return bool(site) if chosen == EVERY_SITE else site == chosen


class Change(msgspec.Struct):
    """The fields of a change point that scaling needs."""

    schema: Literal[1]
    video_id: str
    direction: Literal["up", "down"]
    detected_at: Annotated[datetime, msgspec.Meta(tz=True)]
    mean_after: float
    interval_seconds: Annotated[float, msgspec.Meta(gt=0)]
    site: str = NETWORK

    @property
    def subject(self) -> Subject:
        return Subject(self.video_id, self.site)


@dataclass(frozen=True)
class Rule:
    least: int  # which is also what every video starts with
    most: int
    capacity: float | None  # a second; None for the paper's steps of one
    headroom: float | None = LEVEL_HEADROOM  # None for a margin from the forecast's errors
    in_bytes: bool = False
    hold_down_ms: int = 0
    start_up_ms: int = 0

    def wanted(self, change: Change, before: int) -> int:
        if self.capacity is None:
            return self.limit(before + (1 if change.direction == "up" else -1))
        return self.limit(change.mean_after / change.interval_seconds * (self.headroom or 1) / self.capacity)

    def limit(self, caches: float) -> int:
        # Rounded first, so that 3.0000000000000004 is not a fourth cache.
        return math.ceil(round(min(max(caches, self.least), self.most), 9))
