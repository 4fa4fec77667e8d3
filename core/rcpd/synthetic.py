"""Generated view counts, together with the changes that were put into them."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

INTERVALS = 600
SITES = {"fra": 0.4, "iad": 0.3, "gru": 0.2, "sin": 0.1}  # with their shares of a video's views
LOCAL_HIT, LOCAL_HIT_SITE = "local-hit", "sin"
_OVERDISPERSION = 0.08  # the standard deviation of an interval's rate, as a share of its level
# Each video's level from each of these intervals on.
_STORIES: dict[str, dict[int, float]] = {
    "goes-viral": {0: 120, 160: 900, 420: 130},
    "front-page": {0: 2000, 200: 5200, 380: 2100},
    "old-news": {0: 800, 240: 200},
    "niche-hit": {0: 3, 280: 18},
    "taken-down": {0: 300, 330: 0},
    "premiere": {0: 0, 520: 5000},
    "slow-burn": {0: 200, 100: 440},
    "climber": {0: 50, 180: 150, 460: 500},
    "evergreen": {0: 400},
    "long-tail": {0: 2},
    LOCAL_HIT: {0: 300, 560: 1100},  # all of the rise is at one site
}
_RAMP_LENGTHS = {"slow-burn": 100}  # the intervals that these videos take to reach a new level


class TrueChange(NamedTuple):
    video_id: str
    interval: int  # the first one of the new level
    direction: Literal["up", "down"]
    mean_before: float
    mean_after: float
    site: str = ""  # empty for all sites together


class Traffic(NamedTuple):
    video_ids: list[str]
    counts: NDArray[np.int64]  # (intervals, videos)
    truth: list[TrueChange]  # in time order
    site_counts: NDArray[np.int64]  # (intervals, videos, sites), in the order of SITES


def generate_traffic(seed: int = 0) -> Traffic:
    """A small catalogue's noisy counts. Most videos change level, one is released late, and one takes off at one site.

    >>> traffic = generate_traffic()
    >>> traffic.counts.shape, traffic.truth[0][:5]
    ((600, 11), ('slow-burn', 100, 'up', 200, 440))
    >>> traffic.truth[-1]
    TrueChange(video_id='local-hit', interval=560, direction='up', mean_before=30.0, mean_after=830.0, site='sin')
    """
    levels = np.zeros((INTERVALS, len(_STORIES)))
    truth = []
    for column, (video_id, story) in enumerate(_STORIES.items()):
        before = story[0]
        for start, level in story.items():
            levels[start:, column] = level
            if level != before:
                if length := _RAMP_LENGTHS.get(video_id):
                    levels[start : start + length, column] = np.geomspace(before, level, length)
                truth.append(TrueChange(video_id, start, "up" if level > before else "down", before, level))
            before = level
    site_levels = levels[:, :, None] * list(SITES.values())
    truth.append(_confine_rise(site_levels[:, list(_STORIES).index(LOCAL_HIT)]))
    random = np.random.default_rng(seed)
    counts = random.poisson(site_levels * random.gamma(_OVERDISPERSION**-2, _OVERDISPERSION**2, (*levels.shape, 1)))
    return Traffic(list(_STORIES), counts.sum(axis=2), sorted(truth, key=lambda change: change.interval), counts)


def _confine_rise(site_levels: NDArray[np.float64]) -> TrueChange:
    """Moves the whole of the local hit's rise to its site."""
    (_, before), (start, after) = _STORIES[LOCAL_HIT].items()
    site_levels[start:] = site_levels[0]
    own = site_levels[:, list(SITES).index(LOCAL_HIT_SITE)]
    own[start:] += after - before
    return TrueChange(LOCAL_HIT, start, "up", float(own[0]), float(own[-1]), LOCAL_HIT_SITE)
