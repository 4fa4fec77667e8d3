"""How the videos at one site, or at all, did in an interval against the ones before, and what that says of the feed."""

import math
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

NOT_SHORT = 2**53  # later than any interval

_LEAST_VIDEOS, _LEAST_LINES = 3, 20
# The share of the weight that must have fallen. From about five videos on, half will do: half of the shippers.
_MOST, _HALF, _WEIGHT_OF_HALF = 0.55, 0.45, 45
_STEADY, _STOPPED = 0.9, 0.1
# In standard deviations of the loss.
_LIKELY, _SURE = 1.5, 4.0
# With this much weight, a partition needs no other to know that the feed is whole, or that it is short.
_TELLS_WHOLE, _TELLS_SHORT = 100, 300


class Census(NamedTuple):
    """A video weighs its usual views, but ten at most, so that a few large ones don't speak for all."""

    videos: float  # that had views lately
    active: float  # that had views in one of the last two intervals
    weight: float
    fallen_weight: float
    wanted: float  # the weighted views of a usual interval
    found: float  # and of this one
    variance: float  # of their difference
    usual_lines: float  # of those that a filter left out
    lines: float
    usual_views: float
    views: float
    clearly_fallen: float  # videos
    heard: float  # 0 if there was no message at all
    # Partitions combine to the highest of the next two, and to the lowest of the last two.
    largest_loss: float
    watched: float  # for how many intervals
    short_since: float
    silent_until: float

    def lacks(self, share: float) -> bool:
        return self.found < share * self.wanted

    def lacks_beyond_chance(self, share: float) -> bool:
        return self.lacks(share) and (not self.found or self.wanted - self.found >= _LIKELY * math.sqrt(self.variance))


NOTHING = Census._make([0] * len(Census._fields))._replace(short_since=NOT_SHORT)


class Shortness(IntEnum):
    WHOLE = 0
    LIKELY = 1  # which holds only the videos that have clearly fallen
    SURE = 2


def combined(parts: Sequence[Census]) -> Census:
    *sums, losses, watched, short_since, silent_until = zip(*parts, strict=True)
    return Census._make([*map(sum, sums), max(losses), max(watched), min(short_since), min(silent_until)])


def shortness(census: Census, fallen_share: float) -> Shortness:
    """Whether most videos have fallen below this share, by more than chance or any one of them explains."""
    if census.usual_lines >= _LEAST_LINES:
        if census.lines >= _STEADY * census.usual_lines:
            return Shortness.WHOLE
        if census.lines < _STOPPED * census.usual_lines and census.found <= _STOPPED * census.wanted:
            return Shortness.SURE
    most = _HALF if census.fallen_weight >= _WEIGHT_OF_HALF else _MOST
    if census.videos < _LEAST_VIDEOS or not census.lacks(fallen_share) or census.fallen_weight < most * census.weight:
        return Shortness.WHOLE
    loss = census.wanted - census.found - census.largest_loss
    deviation = math.sqrt(census.variance * (1 - 1 / census.videos))
    if loss >= _SURE * deviation or (loss > 0 and census.short_since != NOT_SHORT):
        return Shortness.SURE
    return Shortness.LIKELY if loss >= _LIKELY * deviation else Shortness.WHOLE


def needs_peers(census: Census, fallen_share: float) -> bool:
    """Whether something fell, among too few videos to tell why."""
    if not (census.clearly_fallen or census.short_since != NOT_SHORT or not census.heard):
        return False
    if census.weight >= _TELLS_WHOLE and not census.lacks(_STEADY):
        return False
    return census.weight < _TELLS_SHORT or shortness(census, fallen_share) != Shortness.SURE
