"""Counts one partition's views into intervals, closes them by its clock, and collects the change points."""

from datetime import UTC, datetime, timedelta
from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rcpd.change_point import ChangePoint, change_points
from rcpd.tracking.catalogue import NO_SLOT, Catalogue
from rcpd.tracking.clock import NEVER, Clock
from rcpd.tracking.open_counts import OpenCounts
from rcpd.tracking.outage import RecentTraffic
from rcpd.tracking.series import Series
from rcpd.tracking.settings import Settings
from rcpd.tracking.views import Rejection, Views


class VideoChange(NamedTuple):
    video_id: str
    interval_ms: int
    point: ChangePoint  # its indexes count intervals from the epoch


class Tracker:
    """The same views in the same order give the same results, however they are cut into batches."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.clock = Clock(settings)
        self.catalogue = Catalogue(settings.max_videos)
        self.open_counts = OpenCounts(settings.preset.dimensions)
        self.series = Series(settings)
        self.traffic = RecentTraffic()
        self.closed_before = NEVER  # views for earlier intervals are late
        self.judged_before = NEVER  # may trail by one, while it is unknown whether an outage cut that interval short
        self.changes: list[VideoChange] = []

    def add(self, views: Views, now_ms: int) -> list[Rejection]:
        """Count the views, and return those that were turned away, in order."""
        if not views.video_ids:
            return []
        intervals = views.times_ms // self.settings.interval_ms
        future = views.times_ms > now_ms + self.settings.max_ahead_ms
        first_open = np.maximum(self._first_open(self.clock.follow(views, ~future, now_ms)), self.closed_before)
        late = intervals < first_open
        accepted = ~(future | late)
        rejections = self._reject_by_time(views, future, late, first_open)
        for start, stop in pairwise([0, *(np.flatnonzero(np.diff(first_open)) + 1).tolist(), len(intervals)]):
            self._close_before(int(first_open[start]))
            rejections += self._count(views, intervals, start, accepted[start:stop])
        self._close_before(self.closed_before)
        return sorted(rejections)

    def idle(self, confirmed_ms: int) -> None:
        """Take word that everything that had been sent by this wall-clock time has been added."""
        self.clock.idle(confirmed_ms)
        self._close_before(int(self._first_open(np.array(self.clock.state.time_ms))))

    def finish(self) -> None:
        """Close every interval up to the last one with a view, as the end of a file does."""
        if len(journal := self.open_counts.journal()):
            self._close_before(int(journal["interval"].max()) + 1, at_end=True)

    def take_changes(self) -> list[VideoChange]:
        """The change points since the last call, by time and then by video."""
        changes, self.changes = self.changes, []
        return changes

    def _first_open(self, clock_ms: NDArray[np.int64]) -> NDArray[np.int64]:
        return (clock_ms - self.settings.grace_ms) // self.settings.interval_ms

    def _reject_by_time(
        self, views: Views, future: NDArray[np.bool_], late: NDArray[np.bool_], first_open: NDArray[np.int64]
    ) -> list[Rejection]:
        def spell(time_ms: int) -> str:
            return (datetime.fromtimestamp(0, UTC) + timedelta(milliseconds=int(time_ms))).isoformat()[:-6] + "Z"

        rejections = []
        for index in np.flatnonzero(future | late).tolist():
            when = spell(views.times_ms[index])
            if future[index]:
                ahead = f"{self.settings.max_ahead_ms / 1000:g} s"
                rejections.append(Rejection(index, "future", f"{when} is more than {ahead} ahead of the wall clock"))
            else:
                edge = spell(first_open[index] * self.settings.interval_ms)
                rejections.append(Rejection(index, "late", f"{when} is late: intervals before {edge} are closed"))
        return rejections

    def _count(
        self, views: Views, intervals: NDArray[np.int64], start: int, accepted: NDArray[np.bool_]
    ) -> list[Rejection]:
        video_ids = views.video_ids[start : start + len(accepted)]
        indexes = np.flatnonzero(accepted) + start
        if len(indexes) < len(accepted):
            video_ids = list(compress(video_ids, accepted.tolist()))
        slots = self.catalogue.slots(video_ids)
        placed = slots != NO_SLOT
        if placed.all() and accepted.all():
            whole = slice(start, start + len(slots))
            self.open_counts.add(intervals[whole], slots, views.counts[whole])
            return []
        self.open_counts.add(intervals[indexes[placed]], slots[placed], views.counts[indexes[placed]])
        detail = f"the partition already holds {self.settings.max_videos} videos"
        return [Rejection(index, "too-many-videos", detail) for index in indexes[~placed].tolist()]

    def _close_before(self, first_open: int, at_end: bool = False) -> None:
        self.closed_before = max(self.closed_before, first_open)
        while (interval := self.judged_before) < self.closed_before:
            earliest = self.open_counts.earliest()
            busy = self.traffic.is_busy(self.settings.outage_videos)
            if earliest != interval and (busy or not self.series.last_viewed.any()):
                # An outage, or no series to feed: step over the whole silence at once.
                self.traffic.after_gap = busy
                self.judged_before = self.closed_before if earliest is None else min(earliest, self.closed_before)
                continue
            counts = self.open_counts.totals(interval, len(self.catalogue.video_ids))
            cut_short = False
            if earliest == interval:
                views = float(counts[:, 0].sum())
                if busy and self.traffic.is_short(views):
                    cut_short = self.traffic.after_gap
                    if not (cut_short or at_end or self.open_counts.has(interval + 1)):
                        if interval + 1 == self.closed_before:
                            return  # the next interval will tell
                        cut_short = True
                self.traffic.record(int(np.count_nonzero(counts[:, 0])), views)
            mentioned = self.open_counts.drop(interval)
            expired = mentioned[:0] if cut_short else self._detect(counts, interval)
            self._release_unused(np.concatenate([mentioned, expired], dtype=np.int64))
            self.judged_before += 1

    def _detect(self, counts: NDArray[np.float64], interval: int) -> NDArray[np.int64]:
        video_ids = self.catalogue.video_ids
        alarms, expired = self.series.advance(counts, interval, video_ids)
        found = change_points(alarms, interval)
        self.changes += sorted(VideoChange(video_ids[slot], self.settings.interval_ms, point) for slot, point in found)
        return expired

    def _release_unused(self, slots: NDArray[np.int64]) -> None:
        unused = self.series.not_running(slots)
        if len(unused):
            unused = np.unique(unused)
            self.catalogue.release(unused[~self.open_counts.mentions(unused)].tolist())
