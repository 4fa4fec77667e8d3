"""Tells an outage upstream, which is a gap in the data, from videos that nobody watches."""

from dataclasses import dataclass, field

# An interval beside a silent one is taken as cut off by the outage if it has less than this share of the usual views.
_WHOLE_SHARE = 0.9


@dataclass
class RecentTraffic:
    """The last two intervals that had any message. Two, because an outage may have cut the last one short."""

    videos: list[int] = field(default_factory=list)
    views: list[float] = field(default_factory=list)
    after_gap: bool = False

    def is_busy(self, outage_videos: int) -> bool:
        return 0 < outage_videos <= max(self.videos, default=0)

    def is_short(self, views: float) -> bool:
        return views < _WHOLE_SHARE * max(self.views, default=0)

    def record(self, videos: int, views: float) -> None:
        self.videos = [*self.videos[-1:], videos]
        self.views = [*self.views[-1:], views]
        self.after_gap = False
