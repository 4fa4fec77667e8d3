"""Tells a change at one site from one that the video's other sites have too."""

import numpy as np
from numpy.typing import NDArray

from rcpd.engine import Alarms
from rcpd.tracking.videos.history import RecentCounts

_SPAN = 10  # intervals on either side


def are_local(alarms: Alarms, videos: NDArray[np.int64], recent: RecentCounts) -> NDArray[np.bool_]:
    """For pairs' alarms on the newest interval: whether the rest moved less than half as far, on a log scale."""
    here = recent.of(alarms["series"])
    rest = np.maximum(recent.of(videos) - here, 0)
    ages = np.arange(len(here))[::-1, None]
    onset = np.minimum(alarms["duration"], max(len(here) - _SPAN, len(here) // 2, 1))
    after, before = ages < np.minimum(onset, _SPAN), (ages >= onset) & (ages < onset + _SPAN)

    def moved(counts: NDArray[np.float64]) -> NDArray[np.float64]:
        new, old = ((counts * side).sum(axis=0) / np.maximum(side.sum(axis=0), 1) for side in (after, before))
        return np.asarray(alarms["direction"] * np.log((new + 1) / (old + 1)))

    return moved(rest) <= np.maximum(moved(here), 0) / 2
