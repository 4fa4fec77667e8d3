"""Runs the history through a tracker for each partition. They judge the feed by all videos, as `rcpd detect` does."""

from bisect import bisect_right
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from rcpd.tracking.settings import Settings
from rcpd.tracking.totals.tracker import new_tracker
from rcpd.tracking.tracker import Tracker
from rcpd.tracking.views import CodedIds, Views
from rcpd.tracking.wholeness.peers import Censuses
from rcpd_streams.common.errors import UserError
from rcpd_streams.common.terminal import progress
from rcpd_streams.input.files.table import ViewTable


class _Verdicts:
    """Stands in for the peers of a tracker that has all the videos, and keeps what it tells them."""

    def __init__(self) -> None:
        self._firsts: list[int] = []
        self._told: list[Censuses] = []

    def tell(self, first: int, end: int, censuses: Censuses) -> None:
        self._firsts.append(first)
        self._told.append(censuses)

    def ask(self, interval: int) -> list[Censuses]:
        return []

    def of(self, interval: int) -> Censuses:
        return self._told[bisect_right(self._firsts, interval) - 1]

    def drop_before(self, interval: int) -> None:
        passed = max(bisect_right(self._firsts, interval) - 1, 0)
        del self._firsts[:passed], self._told[:passed]


def replay(
    table: ViewTable, end_ms: int, homes: NDArray[np.int64], partitions: int, settings: Settings
) -> list[Tracker]:
    """`homes` has a partition for each of the table's videos. The interval of `end_ms` stays open."""
    trackers, verdicts, done = [new_tracker(settings) for _ in range(partitions)], _Verdicts(), 0
    whole = None
    if homes.min() < homes.max() and not settings.running_totals:
        whole = Tracker(replace(settings, demand_floor=None, max_videos=len(homes)))
        whole.judge.peers = verdicts
        for tracker in trackers:
            tracker.judge.verdicts = verdicts.of
    with progress("Learning", len(table)) as report:
        for views in table.batches():
            done += len(views.times_ms)
            first_open = (end_ms if done == len(table) else int(views.times_ms[-1])) // settings.interval_ms
            if whole:
                whole.add_ordered(views, first_open)
                whole.take_changes()
            places = homes[CodedIds.of(views.video_ids).codes]
            for number, tracker in enumerate(trackers):
                is_all = not whole and (places == number).all()
                _add(tracker, views if is_all else views.take(np.flatnonzero(places == number)), first_open)
            verdicts.drop_before(min(tracker.judged_before for tracker in trackers))
            report(done)
    if not settings.running_totals:
        for tracker in trackers:
            tracker.gate.clock.end_history(end_ms)
    return trackers


def _add(tracker: Tracker, views: Views, first_open: int) -> None:
    for rejection in tracker.add_ordered(views, first_open):
        raise UserError(f"can't count video {views.video_ids[rejection.index]!r}: {rejection.detail}")
    tracker.demand.take_news()  # the past's, which no scaler needs
