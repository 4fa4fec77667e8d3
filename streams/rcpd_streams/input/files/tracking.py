"""Runs a tracker over a file's views."""

from collections.abc import Callable

from rcpd.tracking.tracker import Tracker
from rcpd_streams.common.errors import UserError
from rcpd_streams.common.terminal import progress
from rcpd_streams.input.files.table import ViewTable


def track(table: ViewTable, tracker: Tracker, after_batch: Callable[[], object] = lambda: None) -> None:
    done = 0
    with progress("Detecting", len(table)) as report:
        for views in table.batches():
            for rejection in tracker.add_ordered(views, int(views.times_ms[-1]) // tracker.settings.interval_ms):
                raise UserError(f"can't count video {views.video_ids[rejection.index]!r}: {rejection.detail}")
            after_batch()
            report(done := done + len(views.video_ids))
    tracker.finish()
    after_batch()
