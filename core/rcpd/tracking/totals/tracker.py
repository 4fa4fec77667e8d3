"""A tracker for running totals, where no message means no reading, not no views."""

from itertools import groupby
from operator import attrgetter, itemgetter

import numpy as np
from numpy.typing import NDArray

from rcpd.rfc3339 import format_time
from rcpd.state.part import State
from rcpd.tracking.settings import Settings
from rcpd.tracking.starts import WATCHED_INTERVALS
from rcpd.tracking.timing.gate import Gate
from rcpd.tracking.timing.state import NEVER
from rcpd.tracking.totals.counter import Counter, Totals, counter_type
from rcpd.tracking.tracker import Tracker
from rcpd.tracking.videos.history import RECENT_INTERVALS
from rcpd.tracking.views import Rejection, Views

_TRUST_ALL_MS = 2**61
_YOUNG_INTERVALS = 10
_MOST_UNFED = 200_000  # a reading after a long gap completes many intervals

_Completed = tuple[int, int, Totals]  # the interval, the slot and the counts


def new_tracker(settings: Settings) -> Tracker:
    return TotalsTracker(settings) if settings.running_totals else Tracker(settings)


class TotalsTracker(Tracker):
    """Each video moves on with its own readings. The partition's clock only forgets those that have none."""

    stepped_arrays = ()  # a reading changes its own row only, so a row is stored when it changes

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.gate = Gate(settings, grace_ms=settings.forget_after * settings.interval_ms)
        self.counters = np.zeros(0, counter_type(settings.preset.dimensions))
        self._began_ms: int | None = None

    def save(self) -> State:
        return super().save() | {"counters": self.counters, "began_ms": self._began_ms}

    def restore(self, state: State) -> None:
        super().restore(state)
        self.counters, self._began_ms = state["counters"], state["began_ms"]

    def add_ordered(self, views: Views, closed_before: int) -> list[Rejection]:
        return self.add(views, _TRUST_ALL_MS)

    def close_before(self, interval: int) -> None:
        """The readings themselves move this clock."""

    def finish(self) -> None:
        """An interval with no reading after its end stays unknown."""

    def newest_interval(self) -> int:
        return int(self.counters["time_ms"].max(initial=NEVER)) // self.settings.interval_ms - 1

    def recent_intervals(self, slot: int) -> list[int]:
        counter, interval_ms = self._load(slot), self.settings.interval_ms
        first, end = -(-counter.started_ms // interval_ms), counter.time_ms // interval_ms
        return list(range(max(first, end - RECENT_INTERVALS), end))

    def _count(self, views: Views, indexes: NDArray[np.int64] | slice, slots: NDArray[np.int64]) -> list[Rejection]:
        self.series.make_room(len(self.catalogue.video_ids))
        self.demand.forecasts.make_room(len(self.catalogue.video_ids))
        self.sites.note_views(np.zeros(len(slots), np.int16), views.times_ms[indexes])
        self.counters.resize(len(self.catalogue.video_ids), refcheck=False)
        self.series.steps += 1
        counters = {slot: self._load(slot) for slot in set(slots[self.series.last_viewed[slots] > 0].tolist())}
        self.series.last_viewed[slots] = self.series.steps
        completed: list[_Completed] = []
        rejections = []
        places = range(indexes.start, indexes.stop) if isinstance(indexes, slice) else indexes.tolist()
        columns = (places, slots.tolist(), views.times_ms[indexes].tolist(), views.counts[indexes].tolist())
        for place, slot, time_ms, totals in zip(*columns, strict=True):
            if (counter := counters.get(slot)) is None:
                counters[slot] = Counter.start(time_ms, totals)
                self._began_ms = time_ms if self._began_ms is None else self._began_ms
            elif time_ms <= counter.last_read_ms():
                detail = f"{format_time(time_ms)} is not after the reading at {format_time(counter.last_read_ms())}"
                rejections.append(Rejection(place, "late", detail))
            else:
                if counter.time_ms == counter.started_ms and self._is_new(counter, time_ms, totals[0]):
                    self.settings.engine.mark_new(self.series.rows, np.array([slot]))
                completed += [
                    (at, slot, counts) for at, counts in counter.read(time_ms, totals, self.settings.interval_ms)
                ]
                if len(completed) > _MOST_UNFED:
                    self._feed(completed)
        self._feed(completed)
        self.counters[list(counters)] = list(map(attrgetter(*self.counters.dtype.names or ()), counters.values()))
        return rejections

    def _is_new(self, counter: Counter, time_ms: int, total: float) -> bool:
        """Polling may begin at any age, so its first two readings must also show that the video was young."""
        interval_ms = self.settings.interval_ms
        if counter.started_ms < (self._began_ms or 0) + WATCHED_INTERVALS * interval_ms:
            return False
        gain_per_interval = (total - counter.totals[0]) * interval_ms / (time_ms - counter.time_ms)
        return counter.totals[0] <= _YOUNG_INTERVALS * gain_per_interval

    def _feed(self, completed: list[_Completed]) -> None:
        """Empties the list."""
        completed.sort()
        for interval, rows in groupby(completed, itemgetter(0)):
            _, slots, counts = map(np.array, zip(*rows, strict=True))
            self.recent_counts.record(interval, slots, counts[:, 0], len(self.counters))
            renewed = self.demand.forecasts.advance_some(slots, counts[:, 0], interval, self.series.rows)
            self.demand.announce(renewed)
            self._report(self.series.advance_some(slots, counts, interval), interval)
        completed.clear()

    def _close_before(self, first_open: int, at_end: bool = False) -> None:
        if first_open > self.judged_before:
            self.doubts.drop_before(first_open)
            self.judged_before = first_open
            last_read_ms = np.maximum(self.counters["time_ms"], self.counters["fallen_ms"])
            unread = last_read_ms < max(first_open * self.settings.interval_ms, NEVER)
            if len(expired := np.flatnonzero(unread & (self.series.last_viewed > 0))):
                self.series.steps += 1
                self.series.clear(expired)
                at_ms = (first_open + self.settings.forget_after) * self.settings.interval_ms
                self.demand.announce(self.demand.forecasts.forget(expired), at_ms)
                self._forget(expired)
                self.catalogue.release(expired.tolist())

    def _load(self, slot: int) -> Counter:
        started_ms, time_ms, fallen_ms, *totals = self.counters[slot].item()
        return Counter(started_ms, time_ms, fallen_ms, *(each.tolist() for each in totals))
