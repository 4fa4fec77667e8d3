"""Tells an outage upstream, which is a gap in the data, from videos that nobody watches."""

from dataclasses import asdict, dataclass, field

import numpy as np
from numpy.typing import NDArray

from rcpd.state.part import State

# An interval beside a silent one is taken as cut off by the outage if it has less than this share of the usual views.
_WHOLE_SHARE = 0.9


@dataclass
class _RecentTraffic:
    """The last two intervals that had any message. Two, because an outage may have cut the last one short."""

    videos: list[int] = field(default_factory=list)
    views: list[float] = field(default_factory=list)
    after_gap: bool = False


class OutageRule:
    def __init__(self, outage_videos: int) -> None:
        self._outage_videos = outage_videos
        self._recent = _RecentTraffic()

    def save(self) -> State:
        return {"traffic": asdict(self._recent)}

    def restore(self, state: State) -> None:
        self._recent = _RecentTraffic(**state["traffic"])

    def silence_is_outage(self) -> bool:
        return 0 < self._outage_videos <= max(self._recent.videos, default=0)

    def is_cut_short(self, views: NDArray[np.float64], gap_follows: bool | None) -> bool | None:
        """Whether an outage took part of an interval. None if that hangs on `gap_follows`, which is not yet known."""
        if not self.silence_is_outage() or views.sum() >= _WHOLE_SHARE * max(self._recent.views, default=0):
            return False
        return self._recent.after_gap or gap_follows

    def record_silence(self) -> None:
        self._recent.after_gap = self.silence_is_outage()

    def record(self, views: NDArray[np.float64]) -> None:
        """Take each video's views in an interval that had a message."""
        videos, totals = self._recent.videos[-1:], self._recent.views[-1:]
        self._recent = _RecentTraffic([*videos, int(np.count_nonzero(views))], [*totals, float(views.sum())])
