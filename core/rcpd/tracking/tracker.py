"""Counts one partition's views into intervals, closes them by its clock, and collects the change points."""

from collections import deque
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rcpd.change_point import ChangePoint, change_points
from rcpd.engine import Alarms
from rcpd.state.part import Part, State
from rcpd.state.rotation import ROTATION
from rcpd.tracking.open_counts import OpenCounts
from rcpd.tracking.planner import Planner
from rcpd.tracking.settings import Settings
from rcpd.tracking.steps import STEPPED_ARRAYS, retake_steps, take_step
from rcpd.tracking.timing.gate import Admission, Gate
from rcpd.tracking.timing.outage import OutageRule
from rcpd.tracking.timing.shortfall import Shortfalls
from rcpd.tracking.timing.state import NEVER
from rcpd.tracking.videos.catalogue import NO_SLOT, Catalogue
from rcpd.tracking.videos.closing import Closing, pack
from rcpd.tracking.videos.history import RECENT_INTERVALS, ChangeLog, RecentCounts
from rcpd.tracking.videos.series import Series
from rcpd.tracking.views import Rejection, Views, ids_at, rounded

# In an interval that lacks views, a count still tells if it is this far above what was expected.
_SURE_RATIO, _SURE_VIEWS = 2, 30


class VideoChange(NamedTuple):
    video_id: str
    interval_ms: int
    point: ChangePoint  # its indexes count intervals from the epoch
    site: str = ""  # empty for all sites together
    is_local: bool = False  # the video's other sites did not change with this one


class Tracker:
    """The same views in the same order give the same results, however they are cut into batches."""

    stepped_arrays: tuple[str, ...] = STEPPED_ARRAYS

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.gate = Gate(settings, settings.grace_ms)
        self.catalogue = Catalogue(settings.max_videos)
        self.open_counts = OpenCounts(settings.preset.dimensions)
        self.series = Series(settings)
        self.demand = Planner(settings)
        self._outages = OutageRule(settings.outage_videos)
        self.shortfalls = Shortfalls(settings)
        self.recent_counts = RecentCounts()
        self.change_log = ChangeLog()
        self.judged_before = NEVER  # trails the gate while it is unknown whether an interval lacks views
        self.changes: list[VideoChange] = []
        self._untouched_at: int | None = None
        self._waiting_at: tuple[int, int] | None = None
        self._steps: deque[bytes] | None = None

    def save(self) -> State:
        parts = {name: value for part in self._parts() for name, value in part.save().items()}
        return parts | {"judged_before": self.judged_before}

    def restore(self, state: State) -> None:
        for part in self._parts():
            part.restore(state)
        self.judged_before = state["judged_before"]

    def take_touched(self) -> set[str] | None:
        """Only the open counts change between two steps of the detectors."""
        before, self._untouched_at = self._untouched_at, self.series.steps
        return set(self.open_counts.save()) if before == self.series.steps else None

    def take_steps(self) -> Sequence[bytes]:
        steps, self._steps = self._steps, deque(maxlen=ROTATION)
        return steps or ()

    def retake(self, steps: Iterable[tuple[bytes, NDArray[np.bool_]]]) -> None:
        retake_steps(steps, self.save(), self.settings)

    def add(self, views: Views, now_ms: int) -> list[Rejection]:
        """Count the views, and return those that were turned away, in order."""
        if not views.video_ids:
            return []
        admission = self.gate.admit(views, now_ms)
        self.shortfalls.add(self.gate.take_doubts())
        return self._take(views, admission)

    def add_ordered(self, views: Views, closed_before: int) -> list[Rejection]:
        """As `add`, for views in time order that need no clock. None will follow from before `closed_before`."""
        closed_already, intervals = self.gate.closed_before, views.times_ms // self.settings.interval_ms
        self.gate.clock.close_before(closed_before)
        late = intervals < closed_already
        rejections = [Rejection(index, "late", "its interval is closed") for index in np.flatnonzero(late).tolist()]
        return self._take(
            views, Admission(~late, np.clip(intervals, closed_already, self.gate.closed_before), rejections)
        )

    def idle(self, confirmed_ms: int) -> None:
        """Take word that everything that had been sent by this wall-clock time has been added."""
        self.gate.clock.idle(confirmed_ms, past_views=True)
        self.shortfalls.add(self.gate.take_doubts())
        self._close_before(self.gate.closed_before)

    def finish(self) -> None:
        """Close every interval up to the last one with a view, as the end of a file does."""
        if len(journal := self.open_counts.journal()):
            self.gate.clock.close_before(int(journal["interval"].max()) + 1)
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

    def _parts(self) -> list[Part]:
        videos: list[Part] = [self.catalogue, self.open_counts, self.series, self.change_log, self.recent_counts]
        return [self.gate, self._outages, self.shortfalls, *videos, self.demand]

    def _take(self, views: Views, admission: Admission) -> list[Rejection]:
        accepted, first_open, rejections = admission
        starts = np.flatnonzero(np.diff(first_open, prepend=first_open[:1] - 1)).tolist()
        for start, stop in pairwise([*starts, len(accepted)]):
            self._close_before(int(first_open[start]))
            rejections += self._place(views, start, accepted[start:stop])
        self._close_before(self.gate.closed_before)
        return sorted(rejections)

    def _place(self, views: Views, start: int, accepted: NDArray[np.bool_]) -> list[Rejection]:
        indexes, video_ids = np.flatnonzero(accepted) + start, views.video_ids
        whole = len(indexes) == len(accepted)
        slots = self.catalogue.slots(video_ids[start : start + len(accepted)] if whole else ids_at(video_ids, indexes))
        placed = slots != NO_SLOT
        if whole and placed.all():
            return self._count(views, slice(start, start + len(slots)), slots)
        detail = f"the partition already holds {self.settings.max_videos} videos"
        unplaced = [Rejection(index, "too-many-videos", detail) for index in indexes[~placed].tolist()]
        return unplaced + (self._count(views, indexes[placed], slots[placed]) if placed.any() else [])

    def _count(self, views: Views, indexes: NDArray[np.int64] | slice, slots: NDArray[np.int64]) -> list[Rejection]:
        self.open_counts.add(views.times_ms[indexes] // self.settings.interval_ms, slots, views.counts[indexes])
        return []

    def _close_before(self, first_open: int, at_end: bool = False) -> None:
        while (interval := self.judged_before) < first_open:
            if self._waiting_at == (interval, first_open) and not at_end:
                return
            self.shortfalls.drop_before(interval)
            earliest = self.open_counts.earliest()
            next_known = first_open if earliest is None else min(earliest, first_open)
            seam_end = self.shortfalls.seam_end(interval, next_known)
            if seam_end is not None:  # a video that is first seen in it, or just after, is not known to be new
                self.series.watching_since = self.series.steps + (earliest == interval)
            is_idle = self._outages.silence_is_outage() or not self.series.last_viewed.any()
            if earliest != interval and (is_idle or seam_end is not None):
                # An outage, a seam, or no series to feed: step over the whole silence at once.
                self._outages.record_silence()
                self.judged_before = next_known if is_idle or seam_end is None else min(next_known, seam_end)
                continue
            counts = self.open_counts.totals(interval, len(self.catalogue.video_ids))
            known, counts = counts[:, 0] >= 0, rounded(counts)
            if (lacking := self._lacks_views(counts[:, 0], interval, None if at_end else first_open)) is None:
                return
            if earliest == interval:
                self._outages.record(counts[:, 0])
            self._close(interval, counts, known, lacking)

    def _lacks_views(self, views: NDArray[np.float64], interval: int, first_open: int | None) -> bool | None:
        """None if later intervals have yet to tell. `first_open` is None where none will follow."""
        cut_short = self._outages.is_cut_short(
            views, first_open is not None and self._gap_follows(interval, first_open)
        )
        if cut_short is not False:
            return cut_short
        if self.shortfalls.has_only_stragglers(
            interval, views, lambda at: self.open_counts.totals(at, len(views))[:, 0]
        ):
            self.series.watching_since = self.series.steps + 1
            return True
        recent, expected = self.recent_counts.latest_mean(len(views)), partial(self._expected, len(views), interval)
        lacking = self.shortfalls.lacks_views(interval, first_open, views, recent, expected)
        if lacking is None and first_open is not None:
            self._waiting_at = (interval, first_open)
        return lacking

    def _expected(self, size: int, interval: int) -> NDArray[np.float64]:
        expected = self.series.expected(size, interval)
        return self.recent_counts.latest_mean(size) if expected is None else expected

    def _gap_follows(self, interval: int, first_open: int) -> bool | None:
        """None while the next interval is empty but still open."""
        if self.open_counts.has(interval + 1):
            return False
        return True if interval + 1 < first_open else None

    def _close(self, interval: int, counts: NDArray[np.float64], known: NDArray[np.bool_], lacking: bool) -> None:
        views, video_ids = counts[:, 0], self.catalogue.video_ids
        fed = views >= _SURE_RATIO * self._expected(len(views), interval) + _SURE_VIEWS if lacking else known
        returning, new = self.series.begin_step(counts, video_ids)
        closing = Closing(interval, self.series.steps, bool(lacking), counts, known, fed, returning, new)
        alarms, expired = take_step(closing, self.series, self.demand, video_ids)
        if self._steps is not None:
            self._steps.append(pack(closing, self.settings))
        if not lacking:
            self.recent_counts.record(interval, slice(len(counts)), views, len(counts))
        self._report(alarms, interval)
        if len(expired):
            self.series.remember(expired, video_ids)
            self._forget(expired)
        self._release_unused(np.concatenate([self.open_counts.drop(interval), expired], dtype=np.int64))
        self.judged_before = interval + 1

    def _report(self, alarms: Alarms, interval: int) -> None:
        if len(alarms):
            for mean in ("mean_before", "mean_after", "views_now"):
                alarms[mean] /= self.settings.sample_rate
            self.change_log.add(found := change_points(alarms, interval))
            self.changes += self.named(found)

    def _forget(self, slots: NDArray[np.int64]) -> None:
        self.recent_counts.forget(slots)
        self.change_log.forget(slots)

    def _release_unused(self, slots: NDArray[np.int64]) -> None:
        unused = self.series.not_running(slots)
        if len(unused):
            unused = np.unique(unused)
            self.catalogue.release(unused[~self.open_counts.mentions(unused)].tolist())
