"""The counts of the intervals that are still open."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rcpd.state.part import State
from rcpd.tracking.grouping import group, sum_by
from rcpd.tracking.settings import Settings

Entries = NDArray[np.void]

LEFT_OUT = -1  # in place of a slot: the entry counts lines that a filter left out
_FEW = 65_536
_KEYS = ("interval", "beat", "slot", "site")


class OpenCounts:
    """A journal. It grows at its end, so a checkpoint has little of it to write."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        place = [("interval", "<i8"), ("slot", "<i4"), ("site", "<i2"), ("beat", "<i2")]
        self.entry_type = np.dtype([*place, ("counts", "<f8", (settings.preset.dimensions,)), ("bytes", "<f8")])
        self._journal = np.zeros(0, self.entry_type)
        self._merged_length = 0
        self._fresh: list[Entries] = []
        self._fresh_length = 0

    def entries(self, times_ms: NDArray[np.int64], slots: Any, sites: Any, counts: Any, sizes: Any) -> Entries:
        """All but the times may be one value for all rows."""
        interval_ms, beat_ms = self._settings.interval_ms, self._settings.beat_ms
        entries = np.empty(len(times_ms), self.entry_type)
        entries["interval"] = intervals = times_ms // interval_ms
        entries["beat"] = (times_ms - intervals * interval_ms) // beat_ms
        entries["slot"], entries["site"], entries["counts"], entries["bytes"] = slots, sites, counts, sizes
        return entries

    def add(self, entries: Entries) -> None:
        self._fresh.append(entries)
        self._fresh_length += len(entries)
        if self._fresh_length > 4 * _FEW + len(self._journal):
            self.journal()

    def add_lines(self, times_ms: NDArray[np.int64], sites: NDArray[np.int16], lines: NDArray[np.float64]) -> None:
        firsts, groups = group(times_ms // self._settings.interval_ms, sites)
        entries = self.entries(times_ms[firsts], LEFT_OUT, sites[firsts], 0, 0)
        entries["counts"][:, 0], entries["beat"] = np.bincount(groups, lines), 0
        self.add(entries)

    def journal(self) -> Entries:
        """All entries, with repeats summed often enough to keep the length within twice the least possible."""
        if self._fresh:
            self._fresh = [_merged(self._join(self._fresh))]
            self._settle()
        if len(self._journal) > 2 * self._merged_length + _FEW:
            self._replace(_merged(self._journal))
        return self._journal

    def unsummed(self) -> Entries:
        """All entries, as they happen to be."""
        self._settle()
        return self._journal

    def save(self) -> State:
        return {"open": self.journal()}

    def restore(self, state: State) -> None:
        self._replace(state["open"])

    def earliest(self) -> int | None:
        return int(entries["interval"].min()) if len(entries := self.unsummed()) else None

    def has_views(self, interval: int) -> bool:
        entries = self.unsummed()
        return bool(((entries["interval"] == interval) & (entries["slot"] != LEFT_OUT)).any())

    def last_interval(self) -> int | None:
        """That of the last view, or a later one up to which other lines go on without a break."""
        entries = self.unsummed()
        if not len(viewed := entries["interval"][entries["slot"] != LEFT_OUT]):
            return None
        last, intervals = int(viewed.max()), set(np.unique(entries["interval"]).tolist())
        while last + 1 in intervals:
            last += 1
        return last

    def of(self, interval: int) -> Entries:
        return self._split(interval)[0]

    def drop(self, interval: int) -> None:
        rest = self._split(interval)[1]
        self._journal = self._join([rest])  # a copy, which frees the interval's memory
        self._merged_length = min(self._merged_length, len(rest))

    def mentions(self, slots: NDArray[np.int64]) -> NDArray[np.bool_]:
        return np.isin(slots, self.unsummed()["slot"])

    def _replace(self, journal: Entries) -> None:
        self._journal, self._merged_length = journal, len(journal)

    def _split(self, interval: int) -> tuple[Entries, Entries]:
        inside = self.unsummed()["interval"] == interval
        length = np.count_nonzero(inside)
        if inside[:length].all():  # as with ordered input
            return self._journal[:length], self._journal[length:]
        return self._journal.compress(inside), self._journal.compress(~inside)

    def _settle(self) -> None:
        if self._fresh:
            self._journal = self._join([self._journal, *self._fresh])
            self._fresh, self._fresh_length = [], 0

    def _join(self, parts: list[Entries]) -> Entries:
        # As plain bytes: numpy joins structured arrays field by field, far more slowly.
        return np.concatenate([part.view(np.uint8) for part in parts]).view(self.entry_type)


def _merged(entries: Entries) -> Entries:
    firsts, groups = group(*(entries[name] for name in _KEYS))
    merged = entries.take(firsts)
    merged["counts"] = sum_by(groups, entries["counts"], len(firsts))
    if entries["bytes"].any():
        merged["bytes"] = np.bincount(groups, entries["bytes"])
    return merged
