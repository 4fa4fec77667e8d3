"""The counts of the intervals that are still open."""

from typing import cast

import numpy as np
from numpy.typing import NDArray

from rcpd.state.part import State

_SLOT_BITS = 32
_FEW = 65_536


class OpenCounts:
    """A journal of (interval, slot, counts). It grows at its end, so a checkpoint has little of it to write."""

    def __init__(self, dimensions: int) -> None:
        self._type = np.dtype([("interval", "<i8"), ("slot", "<i4"), ("counts", "<f8", (dimensions,))])
        self._journal = np.zeros(0, self._type)
        self._merged_length = 0
        self._fresh: list[NDArray[np.void]] = []
        self._fresh_length = 0

    def add(self, intervals: NDArray[np.int64], slots: NDArray[np.int64], counts: NDArray[np.float64]) -> None:
        self._fresh.append(self._entries(intervals, slots, counts))
        self._fresh_length += len(slots)
        if self._fresh_length > 4 * _FEW + len(self._journal):
            self.journal()

    def journal(self) -> NDArray[np.void]:
        """All entries, with repeats summed often enough to keep the length within twice the least possible."""
        if self._fresh:
            self._fresh = [self._merge(self._join(self._fresh))]
            self._settle()
            if len(self._journal) > 2 * self._merged_length + _FEW:
                self._replace(self._merge(self._journal))
        return self._journal

    def save(self) -> State:
        return {"open": self.journal()}

    def restore(self, state: State) -> None:
        self._replace(state["open"])

    def earliest(self) -> int | None:
        self._settle()
        return int(self._journal["interval"].min()) if len(self._journal) else None

    def has(self, interval: int) -> bool:
        self._settle()
        return bool((self._journal["interval"] == interval).any())

    def totals(self, interval: int, slots: int) -> NDArray[np.float64]:
        """One interval's counts, as (slots, dimensions)."""
        inside, _ = self._split(interval)
        return _sum_by(inside["slot"], inside["counts"], slots)

    def drop(self, interval: int) -> NDArray[np.int32]:
        """Remove an interval, and return the slots that it mentioned."""
        inside, rest = self._split(interval)
        self._journal = self._join([rest])  # a copy, which frees the interval's memory
        self._merged_length = min(self._merged_length, len(rest))
        return cast(NDArray[np.int32], inside["slot"])

    def mentions(self, slots: NDArray[np.int64]) -> NDArray[np.bool_]:
        self._settle()
        return np.isin(slots, self._journal["slot"])

    def _replace(self, journal: NDArray[np.void]) -> None:
        self._journal, self._merged_length = journal, len(journal)

    def _split(self, interval: int) -> tuple[NDArray[np.void], NDArray[np.void]]:
        self._settle()
        inside = self._journal["interval"] == interval
        length = np.count_nonzero(inside)
        if inside[:length].all():  # as with ordered input
            return self._journal[:length], self._journal[length:]
        return self._journal.compress(inside), self._journal.compress(~inside)

    def _settle(self) -> None:
        if self._fresh:
            self._journal = self._join([self._journal, *self._fresh])
            self._fresh, self._fresh_length = [], 0

    def _join(self, parts: list[NDArray[np.void]]) -> NDArray[np.void]:
        # As plain bytes: numpy joins structured arrays field by field, far more slowly.
        return np.concatenate([part.view(np.uint8) for part in parts]).view(self._type)

    def _merge(self, entries: NDArray[np.void]) -> NDArray[np.void]:
        if not len(entries):
            return entries
        first = entries["interval"].min()
        keys, groups = np.unique((entries["interval"] - first) << _SLOT_BITS | entries["slot"], return_inverse=True)
        counts = _sum_by(groups, entries["counts"], len(keys))
        return self._entries((keys >> _SLOT_BITS) + first, keys & (2**_SLOT_BITS - 1), counts)

    def _entries(
        self, intervals: NDArray[np.int64], slots: NDArray[np.int64], counts: NDArray[np.float64]
    ) -> NDArray[np.void]:
        entries = np.empty(len(slots), self._type)
        entries["interval"], entries["slot"], entries["counts"] = intervals, slots, counts
        return entries


def _sum_by(groups: NDArray[np.integer], counts: NDArray[np.float64], size: int) -> NDArray[np.float64]:
    sums = np.empty((size, counts.shape[1]))
    for dimension, column in enumerate(counts.T):
        sums[:, dimension] = np.bincount(groups, column, size)
    return sums
