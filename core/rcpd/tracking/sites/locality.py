"""Tells a change at one site from one that the video's other sites have too."""

import numpy as np
from numpy.typing import NDArray

from rcpd.engine import DRIFT, Alarms
from rcpd.tracking.videos.history import RecentCounts

_LEAST_BEFORE = 10  # intervals
_DEVIATIONS, _SCATTER = 2.5, 0.1


def are_local(alarms: Alarms, videos: NDArray[np.int64], recent: RecentCounts) -> NDArray[np.bool_]:
    """For pairs' alarms on the newest interval: whether the rest moved less than half as far, and not by chance.

    A drift, or a change that began long ago, is judged by the two halves of the recent counts.
    """
    here = recent.of(alarms["series"])
    rest = np.maximum(recent.of(videos) - here, 0)
    ages = np.arange(len(here))[::-1, None]
    half = max(len(here) // 2, 1)
    onset = np.where(alarms["kind"] == DRIFT, half, np.minimum(alarms["duration"], half))
    sides = ages < onset, (ages >= onset) & (ages < onset + np.maximum(onset, _LEAST_BEFORE))
    lengths = np.array([np.maximum(side.sum(axis=0), 1) for side in sides])
    own, others = (1 + np.array([(counts * side).sum(axis=0) for side in sides]) / lengths for counts in (here, rest))
    moved, rest_moved = (alarms["direction"] * np.log(after / before) for after, before in (own, others))
    chance = _DEVIATIONS * np.sqrt(((1 / own + _SCATTER**2) / lengths).sum(axis=0))
    return np.asarray(moved - rest_moved > np.maximum(moved / 2, chance))
