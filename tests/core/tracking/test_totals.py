"""Running totals."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.harness.traffic import FAR_FUTURE_MS, MINUTE_MS, START_MS, as_views
from rcpd import Adaptive
from rcpd.tracking.report import report_on
from rcpd.tracking.settings import Settings
from rcpd.tracking.totals.counter import Counter
from rcpd.tracking.totals.tracker import new_tracker
from tests.support.state import reloaded

SETTINGS = Settings(MINUTE_MS, Adaptive(), running_totals=True, forget_after_ms=200 * MINUTE_MS)


def counts_from(readings):
    """For intervals of 10."""
    (first_ms, first), *rest = readings
    counter = Counter.start(first_ms, [first])
    return {at: counts[0] for time_ms, total in rest for at, counts in counter.read(time_ms, [total], 10)}


@pytest.mark.parametrize(
    ("readings", "expected"),
    [
        ([(0, 1000), (10, 1100), (20, 1150)], {0: 100, 1: 50}),
        ([(5, 0), (12, 70), (14, 90), (43, 380)], {1: 100, 2: 100, 3: 100}),
        ([(0, 1000), (10, 0), (20, 0), (30, 1300)], {0: 100, 1: 100, 2: 100}),
        ([(0, 1000), (10, 1100), (20, 30), (30, 120)], {0: 100, 1: 90, 2: 90}),
        ([(0, 1000), (10, 900), (20, 500), (30, 520)], {0: 20, 1: 20, 2: 20}),
        ([(0, 7), (20, 7)], {0: 0, 1: 0}),
    ],
    ids=["regular", "irregular", "glitch", "reset", "two corrections", "no views"],
)
def test_readings_give_counts(readings, expected):
    assert counts_from(readings) == expected


@settings(derandomize=True, database=None)
@given(st.lists(st.tuples(st.integers(1, 35), st.integers(0, 10**6)), min_size=1))
def test_a_growing_total_is_shared_out_whole(steps):
    readings = np.cumsum([(0, 0), *steps], axis=0).tolist()
    last_ms, total = readings[-1]
    counts = counts_from([*readings, (last_ms // 10 * 10 + 10, total)])
    assert (list(counts), sum(counts.values())) == (list(range(last_ms // 10 + 1)), total)
    assert all(count >= 0 and count % 1 == 0 for count in counts.values())


def polls(seed=0):
    """Twelve videos, polled at random with long gaps. One rises at minute 150, and one is polled only at first."""
    rng, rows = np.random.default_rng(seed), []
    for number in range(12):
        rates = np.where((np.arange(500) >= 150) & (number == 0), 900, 100)
        totals = np.cumsum([10**6, *rng.poisson(rates)])
        minutes = np.cumsum(rng.exponential(rng.choice([0.7, 0.7, 0.7, 12], 400)))
        for minute in minutes[minutes < (60 if number == 1 else 500)]:
            rows.append((f"v{number}", START_MS + int(minute * MINUTE_MS), int(np.interp(minute, range(501), totals))))
    return sorted(rows, key=lambda row: row[1])


def test_gaps_and_the_end_of_polling_are_no_falls_and_the_unpolled_are_forgotten():
    tracker = new_tracker(SETTINGS)
    assert tracker.add(as_views(polls()), FAR_FUTURE_MS) == []
    changes = tracker.take_changes()
    assert {(change.video_id, change.point.direction) for change in changes} == {("v0", "up")}
    assert report_on(tracker, "v0").level == pytest.approx(900, rel=0.1)
    assert report_on(tracker, "v1") is None


def test_batches_and_reloads_change_nothing():
    rows, whole, tracker, found = polls(1), new_tracker(SETTINGS), new_tracker(SETTINGS), []
    whole.add(as_views(rows), FAR_FUTURE_MS)
    for start in range(0, len(rows), 53):
        tracker.add(as_views(rows[start : start + 53]), FAR_FUTURE_MS)
        found += tracker.take_changes()
        tracker = reloaded(tracker)
    assert found == whole.take_changes() != []
    assert report_on(tracker, "v0") == report_on(whole, "v0")


def test_a_reading_is_late_only_by_its_own_videos_readings():
    rows = [("a", START_MS + 9 * MINUTE_MS, 5), ("b", START_MS, 5), ("a", START_MS + 8 * MINUTE_MS, 4)]
    assert [rejection[:2] for rejection in new_tracker(SETTINGS).add(as_views(rows), FAR_FUTURE_MS)] == [(2, "late")]
