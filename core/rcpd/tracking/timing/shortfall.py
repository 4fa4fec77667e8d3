"""Tells an interval that lacks views, because they were late or lost, from one in which videos were watched less."""

from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import NDArray

from rcpd.state.part import State
from rcpd.tracking.settings import Settings
from rcpd.tracking.timing.state import SEAM, START, Doubt

Counts = NDArray[np.float64]

# No video weighs more than this many views, so that a few large ones don't speak for all.
_MOST_WEIGHT = 10.0
# An interval that is in doubt lacks views if it has less than this share of what was expected.
_SHORT = 0.85
# A sudden fall to this share, of about three videos or more, waits for late views to explain it.
_SUDDEN, _SUDDEN_WEIGHT = 0.75, 25.0
_WAIT_INTERVALS, _LEAST_WAIT_MS, _LONGEST_WAIT_MS = 5, 30_000, 300_000
# So long a silence follows a view from a clock that was never set.
_WRONG_CLOCK_MS = 10 * 365 * 86_400_000


class Shortfalls:
    def __init__(self, settings: Settings) -> None:
        wait_ms = min(max(_WAIT_INTERVALS * settings.interval_ms, _LEAST_WAIT_MS), _LONGEST_WAIT_MS)
        self._wait = wait_ms // settings.interval_ms if settings.outage_videos else 0
        self._interval_ms = settings.interval_ms
        self._doubts: list[Doubt] = []
        self._began: int | None = None  # the first interval of the first source of views

    def save(self) -> State:
        return {"doubts": list(map(list, self._doubts)), "began": self._began}

    def restore(self, state: State) -> None:
        self._doubts, self._began = [Doubt(*each) for each in state["doubts"]], state["began"]

    def add(self, doubts: Iterable[Doubt]) -> None:
        for doubt in doubts:
            if doubt.cause != START:
                self._doubts.append(doubt)
            elif self._began is None or doubt.end < self._began:
                self._began = doubt.end

    def drop_before(self, interval: int) -> None:
        """They come in the order of their ends, or nearly."""
        while self._doubts and self._doubts[0].end <= interval:
            del self._doubts[0]

    def seam_end(self, interval: int, next_known: int) -> int | None:
        """If the interval lies in a seam. Nothing is known from it up to `next_known`."""
        if (next_known - interval) * self._interval_ms > _WRONG_CLOCK_MS:
            return next_known
        return max((doubt.end for doubt in self._covering(interval, 0) if doubt.cause == SEAM), default=None)

    def has_only_stragglers(self, interval: int, views: Counts, views_in: Callable[[int], Counts]) -> bool:
        """Whether it is from before the partition's first view, and far emptier than that one's interval."""
        return self._began is not None and interval < self._began and _is_short(views, views_in(self._began), 0.5, 0)

    def lacks_views(
        self, interval: int, first_open: int | None, views: Counts, recent: Counts, expected: Callable[[], Counts]
    ) -> bool | None:
        """None while late views may yet explain a sudden fall. `first_open` is None where no more can come."""
        wait = (
            self._wait
            if views.sum() < _SHORT * recent.sum() and _is_short(views, recent, _SUDDEN, _SUDDEN_WEIGHT)
            else 0
        )
        if self._covering(interval, wait):
            return bool(wait) or _is_short(views, expected(), _SHORT, 0)
        return None if first_open is not None and first_open <= interval + wait else False

    def _covering(self, interval: int, wait: int) -> list[Doubt]:
        """Only those that are sure to be known by then, so that the answer does not hang on batches."""
        return [
            each for each in self._doubts if each.first <= interval < each.end and each.known_at <= interval + 1 + wait
        ]


def _is_short(views: Counts, usual: Counts, share: float, least_weight: float) -> bool:
    scale = _MOST_WEIGHT / np.maximum(usual, _MOST_WEIGHT)
    wanted, found = (usual * scale).sum(), np.minimum(views * scale, 2 * _MOST_WEIGHT).sum()
    return bool(found < share * wanted and wanted - found >= least_weight)
