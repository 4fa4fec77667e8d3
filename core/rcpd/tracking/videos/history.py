"""Each video's recent counts, and the latest changes."""

from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rcpd.change_point import ChangePoint
from rcpd.engine import KINDS
from rcpd.state.part import State
from rcpd.tracking.timing.state import NEVER
from rcpd.tracking.videos.catalogue import NO_SLOT

RECENT_INTERVALS = 60
LATEST_CHANGES = 1000
_USUAL_INTERVALS = 3
_NUMBERS = {  # in ChangePoint's order
    **dict.fromkeys(["detected_index", "changed_index"], "<i8"),
    **dict.fromkeys(["mean_before", "mean_after", "statistic", "threshold"], "<f8"),
}
_CHANGE = np.dtype([("slot", "<i4"), ("up", "?"), *_NUMBERS.items(), ("kind", "u1"), ("views_now", "<f8")])
_numbers = attrgetter(*_NUMBERS)


class RecentCounts:
    """A ring with one array an interval, so that a checkpoint writes only the newest. Exact up to 16 million views."""

    def __init__(self) -> None:
        self.columns: list[NDArray[np.float32]] = [np.zeros(0, "<f4") for _ in range(RECENT_INTERVALS)]
        self.intervals = [NEVER] * RECENT_INTERVALS  # the one that each column was last written for

    def save(self) -> State:
        columns: State = {f"recent-{number}": column for number, column in enumerate(self.columns)}
        return columns | {"recent_intervals": list(self.intervals)}

    def restore(self, state: State) -> None:
        self.columns = [state[f"recent-{number}"] for number in range(RECENT_INTERVALS)]
        self.intervals = state["recent_intervals"]

    def record(self, interval: int, slots: NDArray[np.int64] | slice, views: NDArray[np.float64], size: int) -> None:
        column = self.columns[interval % RECENT_INTERVALS]
        if len(column) < size:
            column.resize(size, refcheck=False)
        column[slots] = views
        self.intervals[interval % RECENT_INTERVALS] = interval

    def read(self, slot: int, interval: int) -> float:
        column = self.columns[interval % RECENT_INTERVALS]
        return float(column[slot]) if slot < len(column) else 0.0

    def latest_mean(self, size: int) -> NDArray[np.float64]:
        """Each slot's mean over the last few intervals that were recorded."""
        latest = [each for each in sorted(self.intervals)[-_USUAL_INTERVALS:] if each != NEVER]
        mean = np.zeros(size)
        for interval in latest:
            column = self.columns[interval % RECENT_INTERVALS]
            mean[: len(column)] += column
        return mean / max(len(latest), 1)

    def forget(self, slots: NDArray[np.int64]) -> None:
        for column in self.columns:
            column[slots[slots < len(column)]] = 0


class ChangeLog:
    """Oldest first. It keeps the latest changes, those of the recent intervals, and each video's last one."""

    def __init__(self) -> None:
        self.entries = np.zeros(0, _CHANGE)
        self._pruned_length = 0

    def save(self) -> State:
        return {"changes": self.entries}

    def restore(self, state: State) -> None:
        self.entries = state["changes"]

    def add(self, found: list[tuple[int, ChangePoint]]) -> None:
        length = len(self.entries)
        self.entries.resize(length + len(found), refcheck=False)
        self.entries[length:] = [
            (slot, point.direction == "up", *_numbers(point), KINDS.index(point.kind), point.views_now)
            for slot, point in found
        ]
        if len(self.entries) > 2 * self._pruned_length + LATEST_CHANGES:
            detected = self.entries["detected_index"]
            kept = detected > detected.max() - RECENT_INTERVALS
            kept[self._last_of_each(np.arange(len(kept)))] = kept[-LATEST_CHANGES:] = True
            self.entries = self.entries[kept & (self.entries["slot"] != NO_SLOT)]
            self._pruned_length = len(self.entries)

    def forget(self, slots: NDArray[np.int64]) -> None:
        self.entries["slot"][np.isin(self.entries["slot"], slots)] = NO_SLOT

    def of_video(self, slot: int) -> list[tuple[int, ChangePoint]]:
        return self._points(np.flatnonzero(self.entries["slot"] == slot))

    def latest(self, count: int) -> list[tuple[int, ChangePoint]]:
        return self._points(np.flatnonzero(self.entries["slot"] != NO_SLOT)[-count:])

    def movers(self, count: int, after: int) -> list[tuple[int, ChangePoint]]:
        """Of the videos whose last change came after this interval, those that rose most and that fell most."""
        places = self._last_of_each(np.flatnonzero(self.entries["detected_index"] > after))
        entries = self.entries[places]
        order = np.argsort(-np.abs(entries["mean_after"] - entries["mean_before"]), kind="stable")
        places, up = places[order], entries["up"][order]
        return self._points(np.concatenate([places[up][:count], places[~up][:count]]))

    def _last_of_each(self, places: NDArray[np.intp]) -> NDArray[np.intp]:
        slots, firsts = np.unique(self.entries["slot"][places[::-1]], return_index=True)
        return np.asarray(places[::-1][firsts[slots != NO_SLOT]])

    def _points(self, places: NDArray[np.intp]) -> list[tuple[int, ChangePoint]]:
        return [(entry[0], _point(*entry[1:])) for entry in self.entries[places].tolist()]


def _point(up: bool, *fields: Any) -> ChangePoint:
    detected, changed, before, after, statistic, threshold, kind, views_now = fields
    figures = (before, after, statistic, threshold, KINDS[kind], views_now)
    return ChangePoint("up" if up else "down", detected, changed, *figures)
