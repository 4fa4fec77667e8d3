"""A tracker for running totals, where no message means no reading, not no views."""

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from rcpd.rfc3339 import format_time
from rcpd.tracking.clock import NEVER
from rcpd.tracking.counter import Counter, Totals, counter_type
from rcpd.tracking.gate import Gate
from rcpd.tracking.history import RECENT_INTERVALS
from rcpd.tracking.settings import Settings
from rcpd.tracking.tracker import Tracker
from rcpd.tracking.views import Rejection, Views

_TRUST_ALL_MS = 2**61


def new_tracker(settings: Settings) -> Tracker:
    return TotalsTracker(settings) if settings.running_totals else Tracker(settings)


class TotalsTracker(Tracker):
    """Each video moves on with its own readings. The partition's clock only forgets those that have none."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.gate = Gate(settings, grace_ms=settings.forget_after * settings.interval_ms)
        self.counters = np.zeros(0, counter_type(settings.preset.dimensions))

    def add_ordered(self, views: Views, closed_before: int) -> list[Rejection]:
        return self.add(views, _TRUST_ALL_MS)

    def finish(self) -> None:
        """An interval with no reading after its end stays unknown."""

    def newest_interval(self) -> int:
        return self.gate.clock.state.newest_ms // self.settings.interval_ms - 1

    def recent_intervals(self, slot: int) -> list[int]:
        counter, interval_ms = self._load(slot), self.settings.interval_ms
        first, end = -(-counter.started_ms // interval_ms), counter.time_ms // interval_ms
        return list(range(max(first, end - RECENT_INTERVALS), end))

    def _count(self, views: Views, indexes: NDArray[np.int64] | slice, slots: NDArray[np.int64]) -> list[Rejection]:
        size = len(self.catalogue.video_ids)
        self.series.make_room(size)
        self.counters.resize(size, refcheck=False)
        self.series.steps += 1
        counters = {slot: self._load(slot) for slot in set(slots[self.series.last_viewed[slots] > 0].tolist())}
        completed: dict[int, dict[int, Totals]] = defaultdict(dict)
        rejections = []
        readings = zip(slots.tolist(), views.times_ms[indexes].tolist(), views.counts[indexes].tolist(), strict=True)
        for place, (slot, time_ms, totals) in enumerate(readings):
            if (counter := counters.get(slot)) is None:
                counters[slot] = Counter.start(time_ms, totals)
            elif time_ms <= counter.last_read_ms():
                index = indexes.start + place if isinstance(indexes, slice) else int(indexes[place])
                last = format_time(counter.last_read_ms())
                rejections.append(
                    Rejection(index, "late", f"{format_time(time_ms)} is not after the reading at {last}")
                )
            else:
                for interval, counts in counter.read(time_ms, totals, self.settings.interval_ms):
                    completed[interval][slot] = counts
        names = self.counters.dtype.names or ()
        self.counters[list(counters)] = [
            tuple(getattr(counter, name) for name in names) for counter in counters.values()
        ]
        self.series.last_viewed[slots] = self.series.steps
        for interval, by_slot in sorted(completed.items()):
            fed, table = np.array(list(by_slot)), np.array(list(by_slot.values()))
            self.recent_counts.record(interval, fed, table[:, 0], size)
            self._report(self.series.advance_some(fed, table, interval), interval)
        return rejections

    def _close_before(self, first_open: int, at_end: bool = False) -> None:
        if first_open > self.judged_before:
            self.judged_before = first_open
            last_read_ms = np.maximum(self.counters["time_ms"], self.counters["fallen_ms"])
            unread = last_read_ms < max(first_open * self.settings.interval_ms, NEVER)
            if len(expired := np.flatnonzero(unread & (self.series.last_viewed > 0))):
                self.series.steps += 1
                self.series.clear(expired)
                self._forget_history(expired)
                self.catalogue.release(expired.tolist())

    def _load(self, slot: int) -> Counter:
        started_ms, time_ms, fallen_ms, *totals = self.counters[slot].item()
        return Counter(started_ms, time_ms, fallen_ms, *(each.tolist() for each in totals))
