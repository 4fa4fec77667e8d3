"""Counts one partition's views into intervals, closes them by its clock, and collects the change points."""

from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rcpd.change_point import ChangePoint, change_points
from rcpd.preset import Alarms
from rcpd.tracking.open_counts import OpenCounts
from rcpd.tracking.settings import Settings
from rcpd.tracking.timing.clock import NEVER
from rcpd.tracking.timing.gate import Admission, Gate
from rcpd.tracking.timing.outage import RecentTraffic
from rcpd.tracking.videos.catalogue import NO_SLOT, Catalogue
from rcpd.tracking.videos.history import RECENT_INTERVALS, ChangeLog, RecentCounts
from rcpd.tracking.videos.series import Series
from rcpd.tracking.views import Rejection, Views


class VideoChange(NamedTuple):
    video_id: str
    interval_ms: int
    point: ChangePoint  # its indexes count intervals from the epoch


class Tracker:
    """The same views in the same order give the same results, however they are cut into batches."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.gate = Gate(settings, settings.grace_ms)
        self.catalogue = Catalogue(settings.max_videos)
        self.open_counts = OpenCounts(settings.preset.dimensions)
        self.series = Series(settings)
        self.traffic = RecentTraffic()
        self.recent_counts = RecentCounts()
        self.change_log = ChangeLog()
        self.judged_before = NEVER  # may trail the gate by one, while it is unknown whether an outage cut that short
        self.changes: list[VideoChange] = []

    def add(self, views: Views, now_ms: int) -> list[Rejection]:
        """Count the views, and return those that were turned away, in order."""
        return self._take(views, self.gate.admit(views, now_ms)) if views.video_ids else []

    def add_ordered(self, views: Views, closed_before: int) -> list[Rejection]:
        """As `add`, for views in time order that other gates let in. None will follow from before `closed_before`."""
        closed_already = self.gate.closed_before
        self.gate.close_before(closed_before)
        first_open = np.clip(views.times_ms // self.settings.interval_ms, closed_already, self.gate.closed_before)
        return self._take(views, Admission(np.ones(len(first_open), np.bool_), first_open, []))

    def idle(self, confirmed_ms: int) -> None:
        """Take word that everything that had been sent by this wall-clock time has been added."""
        self.gate.idle(confirmed_ms)
        self._close_before(self.gate.closed_before)

    def finish(self) -> None:
        """Close every interval up to the last one with a view, as the end of a file does."""
        if len(journal := self.open_counts.journal()):
            self.gate.close_before(int(journal["interval"].max()) + 1)
            self._close_before(self.gate.closed_before, at_end=True)

    def take_changes(self) -> list[VideoChange]:
        """The change points since the last call, by time and then by video."""
        changes, self.changes = self.changes, []
        return sorted(changes, key=lambda change: (change.point.detected_index, change.video_id))

    def newest_interval(self) -> int:
        """The last one that is over and done with."""
        return self.judged_before - 1

    def recent_intervals(self, slot: int) -> list[int]:
        """Those for which `recent_counts` has this video's count."""
        newest = max(self.recent_counts.intervals)
        return sorted(each for each in self.recent_counts.intervals if each > max(newest - RECENT_INTERVALS, NEVER))

    def named(self, found: list[tuple[int, ChangePoint]]) -> list[VideoChange]:
        return [VideoChange(self.catalogue.video_ids[slot], self.settings.interval_ms, point) for slot, point in found]

    def _take(self, views: Views, admission: Admission) -> list[Rejection]:
        accepted, first_open, rejections = admission
        starts = np.flatnonzero(np.diff(first_open, prepend=first_open[:1] - 1)).tolist()
        for start, stop in pairwise([*starts, len(accepted)]):
            self._close_before(int(first_open[start]))
            rejections += self._place(views, start, accepted[start:stop])
        self._close_before(self.gate.closed_before)
        return sorted(rejections)

    def _place(self, views: Views, start: int, accepted: NDArray[np.bool_]) -> list[Rejection]:
        video_ids = views.video_ids[start : start + len(accepted)]
        indexes = np.flatnonzero(accepted) + start
        if len(indexes) < len(accepted):
            video_ids = list(compress(video_ids, accepted.tolist()))
        slots = self.catalogue.slots(video_ids)
        placed = slots != NO_SLOT
        if placed.all() and accepted.all():
            return self._count(views, slice(start, start + len(slots)), slots)
        detail = f"the partition already holds {self.settings.max_videos} videos"
        unplaced = [Rejection(index, "too-many-videos", detail) for index in indexes[~placed].tolist()]
        return unplaced + (self._count(views, indexes[placed], slots[placed]) if placed.any() else [])

    def _count(self, views: Views, indexes: NDArray[np.int64] | slice, slots: NDArray[np.int64]) -> list[Rejection]:
        self.open_counts.add(views.times_ms[indexes] // self.settings.interval_ms, slots, views.counts[indexes])
        return []

    def _close_before(self, first_open: int, at_end: bool = False) -> None:
        while (interval := self.judged_before) < first_open:
            earliest = self.open_counts.earliest()
            busy = self.traffic.is_busy(self.settings.outage_videos)
            if earliest != interval and (busy or not self.series.last_viewed.any()):
                # An outage, or no series to feed: step over the whole silence at once.
                self.traffic.after_gap = busy
                self.judged_before = first_open if earliest is None else min(earliest, first_open)
                continue
            counts = self.open_counts.totals(interval, len(self.catalogue.video_ids))
            views = float(counts[:, 0].sum())
            cut_short = busy and self.traffic.is_short(views)
            if cut_short and not self.traffic.after_gap:  # then only if a gap follows
                cut_short = not (at_end or self.open_counts.has(interval + 1))
                if cut_short and interval + 1 == first_open:
                    return  # the next interval will tell
            if earliest == interval:
                self.traffic.record(int(np.count_nonzero(counts[:, 0])), views)
            mentioned = self.open_counts.drop(interval)
            expired = mentioned[:0] if cut_short else self._detect(counts, interval)
            self._release_unused(np.concatenate([mentioned, expired], dtype=np.int64))
            self.judged_before += 1

    def _detect(self, counts: NDArray[np.float64], interval: int) -> NDArray[np.int64]:
        alarms, expired = self.series.advance(counts, interval, self.catalogue.video_ids)
        self.recent_counts.record(interval, slice(len(counts)), counts[:, 0], len(counts))
        self._report(alarms, interval)
        if len(expired):
            self._forget_history(expired)
        return expired

    def _report(self, alarms: Alarms, interval: int) -> None:
        if len(alarms):
            for mean in ("mean_before", "mean_after"):
                alarms[mean] /= self.settings.sample_rate
            self.change_log.add(found := change_points(alarms, interval))
            self.changes += self.named(found)

    def _forget_history(self, slots: NDArray[np.int64]) -> None:
        self.recent_counts.forget(slots)
        self.change_log.forget(slots)

    def _release_unused(self, slots: NDArray[np.int64]) -> None:
        unused = self.series.not_running(slots)
        if len(unused):
            unused = np.unique(unused)
            self.catalogue.release(unused[~self.open_counts.mentions(unused)].tolist())
