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
from rcpd.tracking.left_out import timely_lines
from rcpd.tracking.open_counts import Entries, OpenCounts
from rcpd.tracking.planner import Planner
from rcpd.tracking.reconciling import corrections
from rcpd.tracking.rises.watch import RiseWatch
from rcpd.tracking.settings import Settings
from rcpd.tracking.sites.locality import are_local
from rcpd.tracking.sites.names import NETWORK, Sites
from rcpd.tracking.sites.places import TOTAL, Places, Slots
from rcpd.tracking.sites.tally import Tally, tally
from rcpd.tracking.sites.trail import Trail
from rcpd.tracking.starts import starts
from rcpd.tracking.steps import STEPPED_ARRAYS, Retaken, retake_steps, take_step
from rcpd.tracking.timing.gate import Admission, Gate
from rcpd.tracking.timing.state import NEVER
from rcpd.tracking.videos.catalogue import NO_SLOT, Catalogue
from rcpd.tracking.videos.closing import Closing, pack
from rcpd.tracking.videos.history import RECENT_INTERVALS, ChangeLog, Found, RecentCounts
from rcpd.tracking.videos.series import Series
from rcpd.tracking.views import LeftOut, Rejection, Views, ids_at
from rcpd.tracking.wholeness.doubts import Doubts
from rcpd.tracking.wholeness.judge import FeedReport, Judge, Verdict

# In an interval that is held, a count still tells if it is this far above the usual one.
_SURE_RATIO, _SURE_VIEWS = 2, 30
_CHANGING_BETWEEN_STEPS = {"open", "rises", "sites", "scopes", "places", "last-beats"}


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
        self.places = Places(self.catalogue)
        self.open_counts = OpenCounts(settings)
        self.sites = Sites(settings, lambda: np.append(self.open_counts.unsummed()["site"], self.places.sites))
        self.series = Series(settings)
        self.demand = Planner(settings, self.catalogue, self.sites, self.places)
        self.doubts = Doubts(settings.interval_ms, self._is_amid_views)
        self.judge = Judge(settings, self.sites, self.places)
        self.recent_counts = RecentCounts()
        self.change_log = ChangeLog()
        self.judged_before = NEVER  # trails the gate while it is unknown whether a gap follows
        self.changes: list[VideoChange] = []
        self._rises = RiseWatch(settings, self.open_counts, self.places, self.demand)
        self._trail = Trail(settings)
        self._untouched_at: int | None = None
        self._steps: deque[bytes] | None = None
        self._retaken: Retaken | None = None

    def save(self) -> State:
        parts = {name: value for part in self._parts() for name, value in part.save().items()}
        return parts | {"judged_before": self.judged_before}

    def restore(self, state: State) -> None:
        for part in self._parts():
            part.restore(state)
        self.judged_before = state["judged_before"]

    def take_touched(self) -> set[str] | None:
        before, self._untouched_at = self._untouched_at, self.series.steps
        return _CHANGING_BETWEEN_STEPS if before == self.series.steps else None

    def take_steps(self) -> Sequence[bytes]:
        steps, self._steps, self._retaken = self._steps, deque(maxlen=ROTATION), None
        return steps or ()

    def retake(self, steps: Iterable[tuple[bytes, NDArray[np.bool_]]]) -> None:
        self._retaken = retake_steps(steps, self.save(), self.settings)

    def reconcile(self) -> None:
        if (retaken := self._retaken) is None:
            return
        told = corrections(retaken, self.change_log, self.settings.sample_rate)
        told = told[(self.series.last_viewed[told["series"]] > 0) & (self.places.of(told["series"])[0] != TOTAL)]
        self.settings.engine.recall(self.series.rows, told)
        # Any demand that may have been published otherwise is published again, or ended.
        forecasts, floor = self.demand.forecasts, self.settings.demand_floor or np.inf
        near = np.flatnonzero(forecasts.of_views["level"] >= floor / 4)
        slots = np.unique(np.concatenate([retaken.renewed, near, forecasts.listed()]))
        self.demand.announce(slots[self.series.last_viewed[slots] > 0], self.judged_before * self.settings.interval_ms)

    def add(self, views: Views, now_ms: int) -> list[Rejection]:
        """Count the views, and return those that were turned away, in order."""
        closed_before, admission = self.gate.closed_before, self.gate.admit(views, now_ms) if views.video_ids else None
        self.count_lines(timely_lines(views, closed_before, admission, now_ms, self.settings))
        if admission is None:
            return []
        self.doubts.add(self.gate.take_doubts())
        return self._take(views, admission)

    def add_ordered(self, views: Views, closed_before: int) -> list[Rejection]:
        """As `add`, for views in time order that need no clock. None will follow from before `closed_before`."""
        closed_already, intervals = self.gate.closed_before, views.times_ms // self.settings.interval_ms
        self.gate.clock.close_before(closed_before)
        self.count_lines(timely_lines(views, closed_already, None, -NEVER, self.settings))
        late = intervals < closed_already
        rejections = [Rejection(index, "late", "its interval is closed") for index in np.flatnonzero(late).tolist()]
        return self._take(
            views, Admission(~late, np.clip(intervals, closed_already, self.gate.closed_before), rejections)
        )

    def close_before(self, interval: int) -> None:
        """Take word that no view will follow from before this interval."""
        self.gate.clock.close_before(interval)
        self._close_before(self.gate.closed_before)

    def count_lines(self, left_out: LeftOut | None) -> None:
        """They must be of intervals that are open."""
        if left_out is not None:
            sites = self.sites.numbers(left_out.sites, len(left_out.lines), self.series.steps)
            self.open_counts.add_lines(left_out.times_ms, sites, left_out.lines)

    def idle(self, confirmed_ms: int) -> None:
        """Take word that everything that had been sent by this wall-clock time has been added."""
        self.gate.clock.idle(confirmed_ms, past_views=True)
        self.doubts.add(self.gate.take_doubts())
        self._close_before(self.gate.closed_before)

    def finish(self) -> None:
        """Close every interval up to the last one with a view, as the end of a file does."""
        if (last := self.open_counts.last_interval()) is not None:
            self.gate.clock.close_before(last + 1)
            self._close_before(self.gate.closed_before, at_end=True)

    def take_changes(self) -> list[VideoChange]:
        """The change points since the last call, by time, then by video, then by site."""
        changes, self.changes = self.changes, []
        return sorted(changes, key=lambda change: (change.point.detected_index, change.video_id, change.site))

    @property
    def video_count(self) -> int:
        return len(self.catalogue)

    @property
    def feeds(self) -> list[FeedReport]:
        """Any thread may read this."""
        return self.judge.reports()

    def newest_interval(self) -> int:
        """The last one that is over and done with."""
        return self.judged_before - 1

    def recent_intervals(self, slot: int) -> list[int]:
        """Those for which `recent_counts` has this video's count."""
        newest = max(self.recent_counts.intervals)
        return sorted(each for each in self.recent_counts.intervals if each > max(newest - RECENT_INTERVALS, NEVER))

    def named(self, found: Sequence[Found]) -> list[VideoChange]:
        owners, sites = self.places.of(np.array([each.slot for each in found], np.int64))
        video_ids, interval_ms = self.catalogue.video_ids, self.settings.interval_ms
        return [
            VideoChange(video_ids[owner], interval_ms, each.point, self.sites.names[site], each.is_local)
            for each, owner, site in zip(found, owners.tolist(), sites.tolist(), strict=True)
        ]

    def _parts(self) -> list[Part]:
        names: list[Part] = [self.catalogue, self.places, self.sites]
        counts: list[Part] = [self.open_counts, self._rises, self._trail, self.recent_counts]
        return [self.gate, self.doubts, self.judge, *names, *counts, self.series, self.change_log, self.demand]

    def _take(self, views: Views, admission: Admission) -> list[Rejection]:
        accepted, first_open, rejections, _ = admission
        cuts = np.flatnonzero(np.diff(first_open, prepend=first_open[:1] - 1)).tolist()
        for start, stop in pairwise([*cuts, len(accepted)]):
            self._close_before(closed := int(first_open[start]))
            if self.judged_before < closed:  # the first view of the next interval will settle it
                settles = accepted[start:stop] & (views.times_ms[start:stop] // self.settings.interval_ms == closed)
                cut = start + int(settles.argmax()) + 1
                rejections += self._place(views, start, accepted[start:cut])
                self._close_before(closed)
                start = cut
            if start < stop:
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

    def _count(self, views: Views, indexes: NDArray[np.int64] | slice, slots: Slots) -> list[Rejection]:
        names = None if views.sites is None else views.sites.take(indexes)
        times_ms, sites = views.times_ms[indexes], self.sites.numbers(names, len(slots), self.series.steps)
        sizes = views.sizes[indexes] if self.settings.with_bytes and views.sizes is not None else 0
        entries = self.open_counts.entries(times_ms, slots, sites, views.counts[indexes], sizes)
        self.sites.note_views(sites, times_ms)
        self._rises.take(entries, self.judged_before)
        self.open_counts.add(entries)
        return []

    def _close_before(self, first_open: int, at_end: bool = False) -> None:
        while (interval := self.judged_before) < first_open:
            self.doubts.drop_before(interval)
            earliest = self.open_counts.earliest()
            next_known = first_open if earliest is None else min(earliest, first_open)
            seam_end = self.doubts.seam_end(interval, next_known)
            if seam_end is not None:  # a video that is first seen in it, or just after, is not known to be new
                self.series.watching_since = self.series.steps + (earliest == interval)
            if not (self.series.last_viewed.any() or self.demand.follows_any() or self.open_counts.has_views(interval)):
                self.open_counts.drop(interval)
                self._pass_over(max(next_known, interval + 1))
            elif seam_end is not None and earliest != interval:
                self._pass_over(min(next_known, seam_end))
            elif not self._judge(interval, next_known, None if at_end else first_open):
                return

    def _is_amid_views(self, interval: int) -> bool:
        has_views = self.open_counts.has_views
        return interval - 1 in self.recent_counts.intervals and has_views(interval) and has_views(interval + 1)

    def _pass_over(self, end: int) -> None:
        self.judge.pass_over(self.judged_before, end)
        self.judged_before = end

    def _judge(self, interval: int, next_known: int, first_open: int | None) -> bool:
        """False if a later interval has yet to tell. `first_open` is None where none will follow."""
        entries = self.open_counts.of(interval)
        counts = tally(entries, self.settings, self.catalogue, self.places, len(self.sites))
        size, is_straggling = len(counts.known), self.doubts.precedes_start(interval)
        past = self.recent_counts.latest(self.judge.span, size)
        if is_straggling and not len(past):  # there is nothing to hold it against but the partition's first interval
            first = self.open_counts.of(self.doubts.began or 0)
            first = first[first["slot"] >= 0]
            past = np.bincount(first["slot"], first["counts"][:, 0], size).astype(np.float32)[None]
        in_doubt = is_straggling or bool(self.doubts.covering(interval))
        gap_follows = partial(self._gap_follows, interval, first_open)
        verdict = self.judge.judge(interval, self.series, counts, past, in_doubt, next_known, gap_follows)
        if verdict is None:
            return False
        if verdict.gap_until is not None:
            self.judged_before = verdict.gap_until
            return True
        if not self.series.steps and verdict.watched[NETWORK] > 0:  # by other partitions
            self.series.watching_since = -int(verdict.watched[NETWORK])
        if is_straggling and verdict.held.any():
            self.series.watching_since = self.series.steps + 1
        self._close(interval, entries, counts, verdict)
        return True

    def _gap_follows(self, interval: int, first_open: int | None) -> bool | None:
        """None while the next interval is empty but still open."""
        if first_open is None or self.open_counts.has_views(interval + 1):
            return False
        return True if interval + 1 < first_open else None

    def _close(self, interval: int, entries: Entries, counts: Tally, verdict: Verdict) -> None:
        series, forecasts, views, held = self.series, self.demand.forecasts, counts.counts[:, 0], verdict.held
        fed = counts.known & (~held | (views >= _SURE_RATIO * verdict.usual + _SURE_VIEWS))
        self.sites.note_step(counts.by_site.sum(axis=1) > 0, verdict.watched, series.steps)
        series.make_room(len(views))
        forecasts.make_room(len(views))
        series.steps += 1
        returning, new, lead_in = starts(counts.viewed, series, self.catalogue, self.sites, self.places, self._trail)
        masks = (counts.known, fed, returning, new, counts.viewed, held, held)
        closing = Closing(interval, series.steps, counts.counts, counts.sizes, *masks, lead_in)
        if counts.trail:
            self._trail.record(series.steps, interval, *counts.trail)
        alarms, expired, renewed = take_step(closing, series, forecasts)
        if self._steps is not None:
            self._steps.append(pack(closing, self.settings))
        self.recent_counts.record(interval, slice(len(views)), np.where(fed, views, -verdict.usual), len(views))
        self._report(alarms, interval)
        risen = self.demand.close(closing, renewed)
        self._rises.note_closing(entries, views)
        self.open_counts.drop(interval)
        if len(expired):
            series.remember(expired[self.places.of(expired)[0] == expired], self.catalogue.video_ids)
            self._forget(expired)
        self._release_unused(np.concatenate([entries["slot"][entries["slot"] >= 0], expired, renewed, risen]))
        self.judged_before = interval + 1

    def _report(self, alarms: Alarms, interval: int) -> None:
        if not len(alarms):
            return
        owners, sites = self.places.of(alarms["series"])
        alarms, owners, sites = (each[owners != TOTAL] for each in (alarms, owners, sites))
        is_local = sites != NETWORK
        if is_local.any():
            is_local[is_local] = are_local(alarms[is_local], owners[is_local], self.recent_counts)
        for mean in ("mean_before", "mean_after", "views_now"):
            alarms[mean] /= self.settings.sample_rate
        points = zip(change_points(alarms, interval), is_local.tolist(), strict=True)
        if found := [Found(*point, local) for point, local in points]:
            self.change_log.add(found)
            self.changes += self.named(found)

    def _forget(self, slots: Slots) -> None:
        self.recent_counts.forget(slots)
        self.change_log.forget(slots)

    def _release_unused(self, slots: Slots) -> None:
        """Give up those of these slots, and of the pairs and totals, that nothing is kept for."""
        if self.series.last_viewed.all():
            return
        if len(placed := self._unused(self.places.slots)):
            slots = np.setdiff1d(np.concatenate([slots, self.places.of(placed)[0]]), [TOTAL, *placed.tolist()])
            self._forget(placed)
            self.places.remove(placed)
        if len(unused := self._unused(slots)):
            unused = np.setdiff1d(unused, np.concatenate([self.places.owners, self.demand.rises()["video"]]))
            self.catalogue.release(unused[~self.open_counts.mentions(unused)].tolist())

    def _unused(self, slots: Slots) -> Slots:
        idle = self.series.not_running(slots)
        return idle[~self.demand.forecasts.follow_bytes(idle)] if len(idle) else idle
