"""Counting and the time rules."""

import numpy as np
import pytest

from benchmarks.harness.traffic import FAR_FUTURE_MS, MINUTE_MS, START_MS, as_views, shifting_rows
from rcpd import Adaptive, Detector, Paper
from rcpd.tracking.settings import Settings
from rcpd.tracking.tracker import Tracker, VideoChange
from rcpd.tracking.views import CodedIds

both_presets = pytest.mark.parametrize("preset", [Adaptive(), Paper()], ids=lambda preset: preset.name)


def new_tracker(preset=None, **settings):
    return Tracker(Settings(MINUTE_MS, preset or Adaptive(), **settings))


def minute(number):
    return START_MS + int(number * MINUTE_MS)


def steady(videos, minutes, views=500):
    return [(video, minute(number), views) for number in minutes for video in videos]


def add(tracker, rows, now_ms=FAR_FUTURE_MS):
    return [(rejection.index, rejection.reason) for rejection in tracker.add(as_views(rows), now_ms)]


def marks(tracker):
    return [(change.video_id, change.point.direction) for change in tracker.take_changes()]


@both_presets
def test_each_video_gets_what_the_library_gives_for_its_counts(preset):
    rows = [row for row in shifting_rows(6, 400) if row[0] != "video-3" or minute(1) < row[1] < minute(300)]
    tracker = new_tracker(preset)
    add(tracker, rows)
    tracker.finish()
    expected = []
    for video in sorted({row[0] for row in rows}):
        counts = {time // MINUTE_MS: views for name, time, views in rows if name == video}
        detector = Detector(preset, 60, min(counts))
        found = [detector.update(counts.get(index, 0)) for index in range(min(counts), minute(400) // MINUTE_MS)]
        expected += [VideoChange(video, MINUTE_MS, point) for point in found if point]
    assert len(expected) > 6
    assert tracker.take_changes() == sorted(expected, key=lambda change: change[2].detected_index)


@pytest.mark.parametrize("seed", range(4))
def test_batch_sizes_change_nothing_even_for_disordered_input(seed):
    rng = np.random.default_rng(seed)
    rows = [row for row in shifting_rows(30, 300, seed, every=40) if not minute(100.5) < row[1] < minute(120.5)]
    rows = [(f"{video}/{time // MINUTE_MS // 70}", time, views) for video, time, views in rows]
    rows.sort(key=lambda row: row[1] + rng.exponential(20_000))
    settings = {"forget_after_ms": 20 * MINUTE_MS, "max_videos": 55, "grace_ms": [0, None][seed % 2]}
    whole, pieces, rejected = new_tracker(**settings), new_tracker(**settings), []
    expected = add(whole, rows)
    start = 0
    while start < len(rows):
        size = int(rng.choice([1, 2, 30, 700]))
        rejected += [(start + index, reason) for index, reason in add(pieces, rows[start : start + size])]
        start += size
    assert {reason for _, reason in expected} == {"late", "too-many-videos"}
    assert rejected == expected
    assert pieces.take_changes() == whole.take_changes() != []


def test_ids_given_as_codes_change_nothing_as_slots_are_reused():
    rows = [(f"{video}/{time // MINUTE_MS // 50 % 3}", time, views) for video, time, views in shifting_rows(20, 400)]
    names, codes = np.unique([row[0] for row in rows], return_inverse=True)
    views = as_views(rows)
    coded = views._replace(video_ids=CodedIds(names.tolist(), codes))
    by_text, by_code = (new_tracker(forget_after_ms=15 * MINUTE_MS, max_videos=35) for _ in range(2))
    assert by_code.add(coded, FAR_FUTURE_MS) == by_text.add(views, FAR_FUTURE_MS) != []
    assert by_code.take_changes() == by_text.take_changes() != []


def test_an_interval_closes_when_the_clock_reaches_its_end_plus_the_grace():
    tracker = new_tracker(grace_ms=5000)
    rows = [("a", minute(1) + 5000, 1), ("b", minute(1) + 4999, 1), ("b", minute(0), 1), ("b", minute(1) + 5000, 1)]
    assert add(tracker, [*rows, ("a", minute(1) - 1, 1), ("a", minute(1), 1)]) == [(4, "late")]


def test_a_time_far_ahead_is_rejected_and_closes_nothing():
    tracker = new_tracker()
    rows = [("a", minute(0), 1), ("b", minute(500), 1), ("a", minute(0), 1)]
    assert add(tracker, rows, now_ms=minute(0.5)) == [(1, "future")]


def test_a_time_a_little_ahead_is_counted_but_closes_nothing():
    tracker = new_tracker()
    assert add(tracker, [("a", minute(0), 1), ("b", minute(4), 1), ("a", minute(0), 1)], now_ms=minute(0.5)) == []


def test_a_fast_client_clock_closes_nothing_for_a_worker_that_is_behind():
    tracker = new_tracker()
    add(tracker, [("a", minute(0), 1)], now_ms=minute(0))
    views = as_views([("a", minute(1), 1), ("phone", minute(60), 1), ("a", minute(2), 1)])
    assert tracker.add(views._replace(sent_ms=np.array([minute(1), minute(1), minute(2)])), minute(1440)) == []


def test_a_time_far_in_the_past_costs_no_loop_over_the_intervals_between():
    tracker = Tracker(Settings(1000, Adaptive()))
    assert add(tracker, [("a", 0, 1), ("b", START_MS, 1)]) == []
    tracker.finish()
    assert 0 < tracker.series.steps <= tracker.settings.forget_after + 2


def test_a_row_of_zero_views_starts_no_series():
    tracker = new_tracker()
    add(
        tracker,
        steady(["a"], range(100), views=0) + steady(["a"], range(100, 130)) + steady(["b"], range(50_000, 50_010), 0),
    )
    assert [change.point.kind for change in tracker.take_changes()] == ["new", "shift"]
    assert len(tracker.catalogue) == 1


@both_presets
def test_a_video_that_falls_silent_gets_its_down(preset):
    tracker = new_tracker(preset)
    add(tracker, steady("ab", range(120)) + steady("b", range(120, 130)))
    assert marks(tracker) == [("a", "down")]


@both_presets
@pytest.mark.parametrize("edge", [0, 0.2, 0.6])
def test_an_outage_is_a_gap_even_if_it_cuts_intervals_short(preset, edge):
    videos = [f"v{number}" for number in range(20)]
    rows = steady(videos, np.arange(0, 200, 0.2), views=100)
    rows = [row for row in rows if not minute(120 + edge) <= row[1] < minute(150 + edge)]
    tracker, blind = new_tracker(preset), new_tracker(preset, outage_videos=0)
    add(tracker, rows)
    add(blind, rows)
    assert marks(tracker) == []
    assert {(video, "down") for video in videos} <= set(marks(blind))


def test_a_video_that_does_not_return_from_an_outage_gets_its_down():
    videos = [f"v{number}" for number in range(20)]
    tracker = new_tracker()
    add(tracker, steady(videos, range(100)) + steady(videos[1:], range(5000, 5020)))
    assert marks(tracker) == [("v0", "down")]


@both_presets
def test_a_forgotten_video_gets_an_up_for_a_burst_as_a_new_one_does_under_the_default(preset):
    tracker = new_tracker(preset, forget_after_ms=50 * MINUTE_MS)
    add(tracker, steady(["old"], [0], views=1) + steady(["other"], range(100)))
    assert tracker.catalogue.video_ids == ["", "other"]
    add(tracker, steady(["new", "old", "other"], range(100, 120)))
    assert marks(tracker) == [("new", "up")] * (preset.name == "adaptive") + [("old", "up")]


def test_ids_that_never_return_reuse_their_slots():
    tracker = new_tracker(forget_after_ms=10 * MINUTE_MS)
    add(tracker, [(f"{number}/{each}", minute(number), 1) for number in range(400) for each in range(200)])
    assert len(tracker.series.rows) <= 13 * 200
    assert len(tracker.series.forgotten.ring) == 65_536
    assert tracker.series.forgotten.holds(["0/0", "100/0", "380/0", "399/0"]).tolist() == [False, True, True, False]


class TestWallClock:
    @staticmethod
    def live_tracker():
        tracker = new_tracker()
        for number in range(60):
            add(tracker, steady("a", [number]), now_ms=minute(number) + 100)
        return tracker

    @staticmethod
    def idle(tracker, start, stop):
        for now_ms in range(minute(start), minute(stop), 1000):
            tracker.idle(now_ms)

    def test_it_carries_an_idle_live_partition_on(self):
        tracker = self.live_tracker()
        self.idle(tracker, 59.1, 66)
        assert marks(tracker) == [("a", "down")]

    def test_a_pause_in_a_replay_makes_no_view_late(self):
        tracker = new_tracker()
        add(tracker, steady("a", range(60)), now_ms=minute(1000))
        self.idle(tracker, 1000, 1020)
        assert add(tracker, steady("a", range(60, 70)), now_ms=minute(1020)) == []
        assert marks(tracker) == []

    def test_after_a_break_producers_get_time_to_deliver_what_they_hold(self):
        tracker = self.live_tracker()
        self.idle(tracker, 1500, 1500.3)
        assert add(tracker, steady("a", range(60, 1500)), now_ms=minute(1500.3)) == []
        assert marks(tracker) == []

    def test_the_time_lost_in_a_break_is_made_up_if_nothing_comes(self):
        tracker = self.live_tracker()
        self.idle(tracker, 1500, 1501)
        assert marks(tracker) == [("a", "down")]

    def test_late_views_do_not_hold_the_clock_back(self):
        tracker = self.live_tracker()
        for now_ms in range(minute(59.1), minute(66), 1000):
            assert add(tracker, steady("b", [0]), now_ms) == [(0, "late")]
            tracker.idle(now_ms)
        assert marks(tracker) == [("a", "down")]


@pytest.mark.parametrize(
    "bad", [{"grace_ms": -1}, {"forget_after_ms": MINUTE_MS}, {"metrics": ("views",)}, {"metrics": ("shares",)}]
)
def test_bad_settings_are_refused(bad):
    with pytest.raises(ValueError, match=r"grace|forget-after|metric|dimensions"):
        new_tracker(**bad)
