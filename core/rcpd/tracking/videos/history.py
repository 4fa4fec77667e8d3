"""Each video's recent counts, and the latest changes."""

from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rcpd.change_point import ChangePoint
from rcpd.engine import KINDS
from rcpd.state.part import State
from rcpd.tracking.timing.state import NEVER
from rcpd.tracking.videos.catalogue import NO_SLOT

RECENT_INTERVALS = 60
LATEST_CHANGES = 1000
_NUMBERS = {  # in ChangePoint's order
    **dict.fromkeys(["detected_index", "changed_index"], "<i8"),
    **dict.fromkeys(["mean_before", "mean_after", "statistic", "threshold"], "<f8"),
}
_CHANGE = np.dtype(
    [("slot", "<i4"), ("up", "?"), *_NUMBERS.items(), ("kind", "u1"), ("views_now", "<f8"), ("local", "?")]
)
_numbers = attrgetter(*_NUMBERS)


class Found(NamedTuple):
    slot: int
    point: ChangePoint
    is_local: bool = False


class RecentCounts:
    """A ring with one array an interval, so that a checkpoint writes only the newest. Exact up to 16 million views.

    Where a count was held or unknown, the usual one stands in for it, with a minus sign.
    """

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

    def read(self, slot: int, interval: int) -> float | None:
        """None for a count that was held."""
        column = self.columns[interval % RECENT_INTERVALS]
        count = column[slot] if slot < len(column) else 0.0
        return None if np.signbit(count) else float(count)

    def latest(self, number: int, size: int) -> NDArray[np.float32]:
        """(intervals, slots) of the last few that were recorded, with their signs."""
        columns = self._in_order()[-number:]
        counts = np.zeros((len(columns), size), np.float32)
        for row, column in zip(counts, columns, strict=True):
            row[: len(column)] = column
        return counts

    def of(self, slots: NDArray[np.int64]) -> NDArray[np.float64]:
        """(intervals, slots) of all that were recorded, with the stand-ins."""
        rows = [column.take(slots, mode="clip") * (slots < len(column)) for column in self._in_order() if len(column)]
        return np.abs(np.array(rows, np.float64))

    def _in_order(self) -> list[NDArray[np.float32]]:
        return [self.columns[each % RECENT_INTERVALS] for each in sorted(self.intervals) if each != NEVER]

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

    def add(self, found: list[Found]) -> None:
        length = len(self.entries)
        self.entries.resize(length + len(found), refcheck=False)
        self.entries[length:] = [
            (slot, point.direction == "up", *_numbers(point), KINDS.index(point.kind), point.views_now, is_local)
            for slot, point, is_local in found
        ]
        if len(self.entries) > 2 * self._pruned_length + LATEST_CHANGES:
            detected = self.entries["detected_index"]
            kept = detected > detected.max() - RECENT_INTERVALS
            kept[self._last_of_each(np.arange(len(kept)))] = kept[-LATEST_CHANGES:] = True
            self.entries = self.entries[kept & (self.entries["slot"] != NO_SLOT)]
            self._pruned_length = len(self.entries)

    def forget(self, slots: NDArray[np.int64]) -> None:
        self.entries["slot"][np.isin(self.entries["slot"], slots)] = NO_SLOT

    def of_video(self, slot: int) -> list[Found]:
        return self._points(np.flatnonzero(self.entries["slot"] == slot))

    def last_of_each(self) -> list[Found]:
        return self._points(self._last_of_each(np.arange(len(self.entries))))

    def latest(self, count: int, among: NDArray[np.bool_] | None = None) -> list[Found]:
        """`among` marks the slots to look at."""
        return self._points(np.flatnonzero(self._are_of(among))[-count:])

    def movers(self, count: int, after: int, among: NDArray[np.bool_] | None = None) -> list[Found]:
        """Of the videos whose last change came after this interval, those that rose most and that fell most."""
        places = self._last_of_each(np.flatnonzero((self.entries["detected_index"] > after) & self._are_of(among)))
        entries = self.entries[places]
        order = np.argsort(-np.abs(entries["mean_after"] - entries["mean_before"]), kind="stable")
        places, up = places[order], entries["up"][order]
        return self._points(np.concatenate([places[up][:count], places[~up][:count]]))

    def _are_of(self, among: NDArray[np.bool_] | None) -> NDArray[np.bool_]:
        slots = self.entries["slot"]
        return np.asarray((slots != NO_SLOT) & (True if among is None else among[slots]))

    def _last_of_each(self, places: NDArray[np.intp]) -> NDArray[np.intp]:
        slots, firsts = np.unique(self.entries["slot"][places[::-1]], return_index=True)
        return np.asarray(places[::-1][firsts[slots != NO_SLOT]])

    def _points(self, places: NDArray[np.intp]) -> list[Found]:
        return [Found(entry[0], _point(*entry[1:-1]), entry[-1]) for entry in self.entries[places].tolist()]


def _point(up: bool, *fields: Any) -> ChangePoint:
    detected, changed, before, after, statistic, threshold, kind, views_now = fields
    figures = (before, after, statistic, threshold, KINDS[kind], views_now)
    return ChangePoint("up" if up else "down", detected, changed, *figures)
