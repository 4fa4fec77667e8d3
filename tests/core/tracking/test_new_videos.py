"""Only a tracker knows since when it has been watching, and so which videos are new."""

import numpy as np
import pytest

from benchmarks.harness.traffic import FAR_FUTURE_MS, MINUTE_MS, START_MS, as_views
from rcpd import Adaptive, Detector
from rcpd.tracking.settings import Settings
from rcpd.tracking.totals.tracker import new_tracker
from tests.support.state import reloaded

FIRST = START_MS // MINUTE_MS


def changes(videos, **settings):
    """`videos` has each one's first minute and its counts. An old video runs beside them."""
    videos = {"old": (0, [0] * 100 if settings.get("running_totals") else [500] * 100), **videos}
    rows = [
        (video, START_MS + minute * MINUTE_MS, count)
        for video, (first, counts) in videos.items()
        for minute, count in enumerate(counts, first)
    ]
    tracker, found = new_tracker(Settings(MINUTE_MS, Adaptive(), **settings)), []
    for minute in range(100):
        tracker.add(as_views([row for row in rows if row[1] == START_MS + minute * MINUTE_MS]), FAR_FUTURE_MS)
        found += tracker.take_changes()
        tracker = reloaded(tracker) if minute == 50 else tracker
    return [change.point for change in found]


def test_a_release_gets_an_up_from_zero_by_its_second_interval_at_its_size():
    (point,) = changes({"hit": (50, [4000, *[50_000] * 49])}, sample_rate=0.5)
    assert (point.kind, point.direction, point.mean_before, point.relative_change) == ("new", "up", 0, None)
    assert (point.changed_index - FIRST, point.detected_index - FIRST) == (50, 51)
    assert point.mean_after == point.views_now == pytest.approx(100_000, rel=0.2)


@pytest.mark.parametrize("first", [0, 1])
def test_a_video_that_was_there_at_the_start_is_not_new(first):
    assert changes({"hit": (first, [50_000] * (100 - first))}) == []


def test_a_library_detector_does_not_know_that_a_series_is_new():
    assert not any(map(Detector().update, [50_000] * 100))


def test_the_long_tail_and_a_single_burst_are_no_news():
    rng = np.random.default_rng(0)
    tail = {f"v{number}": (20, rng.poisson(rng.uniform(0.05, 3), 80)) for number in range(100)}
    assert changes(tail | {"burst": (20, [5000])}) == []


def test_a_video_that_takes_some_intervals_to_catch_on_is_still_new():
    point, *_ = changes({"hit": (20, [1, 3, 8, 30, *[100] * 76])})
    assert (point.kind, point.detected_index - FIRST) == ("new", 24)


@pytest.mark.parametrize(("first", "total", "kinds"), [(50, 300, ["new"]), (50, 10**7, []), (0, 300, [])])
def test_a_polled_video_is_new_if_polling_began_before_it_and_its_total_is_young(first, total, kinds):
    found = changes({"hit": (first, total + 5000 * np.arange(100 - first))}, running_totals=True)
    assert [point.kind for point in found] == kinds
