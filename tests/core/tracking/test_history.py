"""What a tracker can tell of its videos."""

import pytest

from benchmarks.harness.traffic import FAR_FUTURE_MS, MINUTE_MS, START_MS, as_views
from rcpd import Adaptive, ChangePoint, Paper
from rcpd.tracking.report import report_on
from rcpd.tracking.settings import Settings
from rcpd.tracking.tracker import Tracker
from rcpd.tracking.videos.history import LATEST_CHANGES, RECENT_INTERVALS, ChangeLog, Found
from tests.support.state import reloaded

FIRST = START_MS // MINUTE_MS


def tracked(counts, preset=None, **settings):
    """`counts` has each video's views by minute, with None for no message."""
    tracker = Tracker(Settings(MINUTE_MS, preset or Adaptive(), **settings))
    rows = [(video, START_MS + at * MINUTE_MS, views) for video in counts for at, views in enumerate(counts[video])]
    tracker.add(as_views(sorted((row for row in rows if row[2] is not None), key=lambda row: row[1])), FAR_FUTURE_MS)
    tracker.finish()
    return tracker


@pytest.mark.parametrize(
    ("preset", "counts", "phase", "level"),
    [
        (Adaptive(), [40] * 5, "training", 40),
        (Adaptive(), [40] * 120 + [400] * 10, "monitoring", 400),
        (Paper(), [40] * 5, "training", None),
        (Paper(), [40] * 120, "monitoring", 40),
        (Paper(), [40] * 120 + [400] * 10, "paused", None),
    ],
)
def test_a_report_has_the_phase_and_the_level(preset, counts, phase, level):
    assert report_on(tracked({"a": counts}, preset), "a")[:2] == (phase, level)


def test_recent_counts_and_the_last_change_are_stored_and_scaled():
    counts = [40] * 20 + [400 + at % 3 for at in range(100)]
    tracker = tracked({"a": counts}, sample_rate=0.5)
    report = report_on(reloaded(tracker), "a")
    assert report.counts == [(FIRST + at, 2 * counts[at]) for at in range(120 - RECENT_INTERVALS, 120)]
    assert report.changes == tracker.take_changes()
    assert [change.point.mean_before for change in report.changes] == [80]


def test_an_outage_is_left_out_of_the_recent_counts():
    tracker = tracked({f"v{number}": [9] * 70 + [None] * 5 + [9] * 2 for number in range(12)})
    assert [at - FIRST for at, _ in report_on(tracker, "v0").counts] == [*range(17, 70), 75, 76]


def test_a_video_inherits_nothing_with_a_forgotten_ones_slot():
    counts = {"old": [500] * 20, "other": [1] * 45, "new": [None] * 40 + [3] * 5}
    tracker = tracked(counts, forget_after_ms=10 * MINUTE_MS)
    assert ([change.video_id for change in tracker.take_changes()], tracker.catalogue.find("new")) == (["old"], 0)
    report = report_on(tracker, "new")
    assert (sum(views for _, views in report.counts), report.changes, tracker.change_log.latest(9)) == (15, [], [])


def test_the_log_stays_small_but_keeps_each_videos_last_change():
    log, first = ChangeLog(), ChangePoint("down", 0, 0, 9, 1, 1, 1, "drift", 2)
    log.add([Found(0, first)])
    for interval in range(1, 10_000):
        log.add([Found(1 + interval % 3, ChangePoint("up", interval, interval, 1, 5 + interval % 3, 1, 1))])
    assert len(log.entries) < 4 * LATEST_CHANGES
    assert log.of_video(0) == [Found(0, first)]
    assert [[each.slot for each in log.movers(2, after)] for after in (-1, 0)] == [[3, 2, 0], [3, 2]]
