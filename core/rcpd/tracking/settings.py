"""What decides a partition's results."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from rcpd.engine import Engine
from rcpd.preset import Preset
from rcpd.presets import engine_for

DEFAULT_FORGET_INTERVALS = 1440
DEFAULT_DEMAND_FLOOR = 3.0
LEAST_GRACE_MS, LONGEST_GRACE_MS = 5_000, 600_000  # of a grace that is not given
BYTES_PER_VIEW = 10**7  # where a number of bytes is needed that is as small as a number of views
_LEAST_FORGET_INTERVALS = 10
_BEATS = 15
_LONGEST_MS = 100 * 366 * 86_400_000


@dataclass(frozen=True)
class Settings:
    interval_ms: int
    preset: Preset
    metrics: tuple[str, ...] = ()  # the counts beside views, one for each further dimension
    grace_ms: int | None = None  # None to follow how late the views come
    forget_after_ms: int | None = None
    outage_videos: int = 10  # with this many active videos, total silence is never believed; 0 holds no fall
    max_ahead_ms: int = 300_000
    max_delay_ms: int = 30_000  # beyond an interval and the grace, how old a live partition's views may be
    max_videos: int = 5_000_000
    running_totals: bool = False  # counts are readings of a total, not views since the last message
    # The detectors get the sampled counts, whose noise they know, and only what they report is scaled up.
    sample_rate: float = 1.0
    demand_floor: float | None = None  # counted views an interval; None where nobody needs the demand
    by_site: bool = False
    with_bytes: bool = False
    believe_after_ms: int = 1_800_000  # a fall of most videos at once that outlasts this is no trouble upstream

    def __post_init__(self) -> None:
        if not 0 < self.interval_ms <= _LONGEST_MS:
            raise ValueError("the interval must be from 1 ms to 100 years")
        if not all(0 <= span <= _LONGEST_MS for span in (self.grace_ms or 0, self.max_ahead_ms, self.max_delay_ms)):
            raise ValueError("grace, max-ahead and max-delay must be from 0 to 100 years")
        if not 0 <= self.believe_after_ms <= _LONGEST_MS:
            raise ValueError("believe-after must be from 0 to 100 years")
        if self.forget_after < _LEAST_FORGET_INTERVALS:
            raise ValueError(f"forget-after must span at least {_LEAST_FORGET_INTERVALS} intervals")
        if self.outage_videos < 0 or self.max_videos < 1:
            raise ValueError("outage-videos must be at least 0, and max-videos at least 1")
        if self.demand_floor is not None and not 1 <= self.demand_floor <= 1e15:
            raise ValueError("demand-floor must be from 1 to 1e15 views an interval")
        if self.running_totals and (self.by_site or self.with_bytes):
            raise ValueError("--site-field and --bytes-field need counts of views, not --running-totals")
        fields = ("video_id", "timestamp", "views", *self.metrics)
        if len(set(fields)) < len(fields):
            raise ValueError("each metric needs a name of its own, other than video_id, timestamp and views")
        if self.preset.dimensions != 1 + len(self.metrics):
            raise ValueError(f"the preset has {self.preset.dimensions} dimensions for {1 + len(self.metrics)} counts")

    @property
    def forget_after(self) -> int:
        """The number of silent intervals after which a video is forgotten."""
        if self.forget_after_ms is None:
            return DEFAULT_FORGET_INTERVALS
        return -(-self.forget_after_ms // self.interval_ms)

    @property
    def byte_floor(self) -> float | None:
        """A video with this many bytes in an interval has demand, however few views start in it."""
        return self.demand_floor * BYTES_PER_VIEW if self.with_bytes and self.demand_floor else None

    @cached_property
    def beat_ms(self) -> int:
        """The parts of an interval in which a rise can show before it closes. Whole seconds, as most logs have."""
        seconds, rest = divmod(self.interval_ms, 1000)
        if rest or not 5 <= seconds <= 900 or self.demand_floor is None or self.running_totals:
            return self.interval_ms
        return 1000 * max(each for each in range(1, max(seconds // _BEATS, 1) + 1) if seconds % each == 0)

    @cached_property
    def engine(self) -> Engine:
        return engine_for(self.preset, self.interval_ms / 1000)

    def identity(self) -> dict[str, Any]:
        """The settings that stored state must match."""
        counting = {"interval_ms": self.interval_ms, "metrics": list(self.metrics)}
        return counting | {"running_totals": self.running_totals} | self.engine.identity
