"""Generated view counts, together with the changes that were put into them."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

INTERVALS = 600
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
}
_RAMP_LENGTHS = {"slow-burn": 100}  # the intervals that these videos take to reach a new level


class TrueChange(NamedTuple):
    video_id: str
    interval: int  # the first one of the new level
    direction: Literal["up", "down"]
    mean_before: float
    mean_after: float


class Traffic(NamedTuple):
    video_ids: list[str]
    counts: NDArray[np.int64]  # (intervals, videos)
    truth: list[TrueChange]  # in time order


def generate_traffic(seed: int = 0) -> Traffic:
    """A small catalogue's noisy counts. Most of its videos change level, one is released late, and some never change.

    >>> traffic = generate_traffic()
    >>> traffic.counts.shape, traffic.truth[0]
    ((600, 10), TrueChange(video_id='slow-burn', interval=100, direction='up', mean_before=200, mean_after=440))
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
    random = np.random.default_rng(seed)
    rates = levels * random.gamma(_OVERDISPERSION**-2, _OVERDISPERSION**2, levels.shape)
    return Traffic(list(_STORIES), random.poisson(rates), sorted(truth, key=lambda change: change.interval))
