"""Missing logs never pass for a fall in popularity, and a real fall is not held up by that."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from threading import Condition

import numpy as np
import pytest

from benchmarks.harness.traffic import MINUTE_MS, START_MS
from rcpd import Adaptive, Detector
from rcpd.tracking.settings import Settings
from rcpd.tracking.tracker import Tracker
from rcpd.tracking.views import CodedIds, LeftOut, Views
from tests.support.state import reloaded

FIRST = START_MS // MINUTE_MS
SETTINGS = Settings(MINUTE_MS, Adaptive(), demand_floor=3)


def feed(tracker, counts, lines=None, start=0):
    """`counts` is (intervals, videos), and `lines` has those that a filter left out of each interval."""
    intervals, videos = np.nonzero(counts)
    starts_ms = (FIRST + start + np.arange(len(counts))) * tracker.settings.interval_ms
    names = CodedIds([f"v{number}" for number in range(counts.shape[1])], videos)
    views = Views(names, starts_ms[intervals], counts[intervals, videos, None].astype(float))
    if lines is not None:
        heard = np.flatnonzero(lines)
        views = views._replace(left_out=LeftOut(intervals.searchsorted(heard), starts_ms[heard], 1.0 * lines[heard]))
    tracker.add_ordered(views, FIRST + start + len(counts))
    return tracker


def marks(tracker):
    return [(each.video_id, each.point.direction, each.point.detected_index - FIRST) for each in tracker.changes]


def lowest_plans(tracker, first, end):
    """Of each video and the total: its lowest plan in these intervals, as a share of its plan before."""
    before, lowest = {}, {}
    for each in tracker.demand.take_news():
        plan, at = each.plans[0][1] if each.plans else 0, each.at_ms // MINUTE_MS - FIRST
        if at <= first:
            before[each.video_id] = plan
        elif at <= end and before.get(each.video_id):
            lowest[each.video_id] = min(lowest.get(each.video_id, 1), plan / before[each.video_id])
    return lowest


def outage(seed):
    """A catalogue of any size, of which any share of the logs is missing for up to 25 minutes from any moment."""
    rng = np.random.default_rng(seed)
    videos, kept = [3, 4, 12, 30, 300, 3000][seed % 6], rng.choice([0, 0.001, 0.05, rng.uniform(0.05, 0.6)])
    rates = 10 ** rng.uniform(1.7, 3.5, videos) if videos < 100 else 3000 / np.arange(1, videos + 1)
    start, minutes = 60 + rng.random(), np.arange(120)
    stop = start + rng.uniform(3, 25)
    lost = np.clip(np.minimum(minutes + 1, stop) - np.maximum(minutes, start), 0, 1) * (1 - kept)
    whole = rng.poisson(rates * rng.gamma(200, 1 / 200, (120, videos)))
    return whole, rng.binomial(whole, 1 - lost[:, None]), int(stop)


@pytest.mark.parametrize("seed", range(36))
def test_an_outage_of_any_share_on_a_catalogue_of_any_size_raises_nothing_and_lowers_no_demand(seed):
    whole, counts, stop = outage(seed)
    tracker = feed(Tracker(SETTINGS), counts)
    assert {each[:2] for each in marks(tracker)} <= {each[:2] for each in marks(feed(Tracker(SETTINGS), whole))}
    assert min(lowest_plans(tracker, 61, stop).values(), default=1) == 1
    if counts[62].sum() < whole[62].sum() / 2:
        assert lowest_plans(feed(Tracker(replace(SETTINGS, outage_videos=0)), counts), 61, stop)[""] < 0.8


def test_half_of_the_shippers_may_carry_half_of_the_videos():
    counts = np.random.default_rng(0).poisson(200, (90, 12))
    counts[60:70, ::2] = 0
    assert marks(feed(Tracker(SETTINGS), counts)) == []


@pytest.mark.parametrize("others", [[100], [100, 100], [2] * 20, [100] * 50], ids=len)
def test_one_video_that_stops_gets_its_down_as_soon_as_it_would_alone_even_if_it_was_most_of_the_traffic(others):
    counts = np.random.default_rng(0).poisson([100_000, *others], (80, 1 + len(others)))
    counts[60:, 0] = 0
    detector = Detector(interval=FIRST)
    (alone,) = filter(None, map(detector.update, counts[:, 0]))
    assert marks(feed(Tracker(SETTINGS), counts)) == [("v0", "down", alone.detected_index - FIRST)]


@pytest.mark.parametrize("kept", [0, 0.2])
def test_a_common_fall_is_believed_after_half_an_hour_and_the_report_says_since_when_it_is_held(kept):
    counts = np.random.default_rng(0).poisson(np.where(np.arange(110) < 60, 500, 500 * kept)[:, None], (110, 5))
    tracker = reloaded(feed(Tracker(SETTINGS), counts[:75]))
    (report,) = tracker.feeds
    assert report.held_since_ms == (FIRST + 60) * MINUTE_MS
    assert (report.views, report.expected) == pytest.approx((2500 * kept, 2500), rel=0.1)
    assert [tracker.recent_counts.read(0, FIRST + at) for at in (59, 60)] == [counts[59, 0], None]
    found = marks(feed(tracker, counts[75:], start=75))
    assert sorted(each[:2] for each in found) == [(f"v{number}", "down") for number in range(5)]
    assert all(90 <= at < 95 for *_, at in found)
    assert tracker.feeds[0].held_since_ms is None


def test_a_surge_shows_through_an_outage():
    rates = np.full((90, 10), 300.0)
    rates[60:80] /= 2
    rates[65:, 0] *= 10
    assert marks(feed(Tracker(SETTINGS), np.random.default_rng(0).poisson(rates)))[0] == ("v0", "up", 66)


@pytest.mark.parametrize(("videos", "lines_go_on"), [(1, False), (1, True), (5, False), (5, True)])
def test_the_lines_that_a_filter_leaves_out_show_whether_the_feed_is_alive(videos, lines_go_on):
    counts, lines = np.full((80, videos), 300), np.full(80, 1000)
    counts[60:], lines[60:] = 0, 1000 * lines_go_on
    assert len(marks(feed(Tracker(SETTINGS), counts, lines))) == videos * lines_go_on


@pytest.mark.parametrize("minutes", [1, 5, 15, 60])
def test_a_steep_evening_decline_is_never_held(minutes):
    hours = np.arange(24 * 60 // minutes) * minutes / 60
    counts = np.random.default_rng(0).poisson(
        2000 * (0.1 + np.exp(-(((hours - 13) / 3) ** 2)))[:, None], (len(hours), 40)
    )
    tracker = Tracker(Settings(minutes * MINUTE_MS, Adaptive()))
    for at, row in enumerate(counts):
        assert feed(tracker, row[None], start=at).feeds[0].held_since_ms is None


def test_no_video_is_forgotten_while_its_fall_is_held():
    counts = np.full((100, 4), 300)
    counts[60:85] = 0
    assert marks(feed(Tracker(Settings(MINUTE_MS, Adaptive(), forget_after_ms=10 * MINUTE_MS)), counts)) == []


class Board:
    """Where trackers in threads tell each other."""

    def __init__(self, partitions):
        self.told, self.changed = [[] for _ in range(partitions)], Condition()

    def seat(self, own):
        board = self

        class Seat:
            def tell(self, first, end, censuses):
                with board.changed:
                    board.told[own].append((first, end, censuses))
                    board.changed.notify_all()

            def ask(self, interval):
                others = [told for number, told in enumerate(board.told) if number != own]
                with board.changed:
                    assert board.changed.wait_for(lambda: all(each and each[-1][1] > interval for each in others), 60)
                    return [next(found for _, end, found in each if end > interval) for each in others]

        return Seat()


@pytest.mark.parametrize("videos", [3, 12])
@pytest.mark.parametrize("trouble", ["half", "all", "one stops", "a release"])
def test_partitions_with_few_videos_or_none_judge_as_one_tracker_of_all_does(videos, trouble):
    rates = np.full((100, videos), 200.0)
    if trouble in ("half", "all"):
        rates[60:80] *= 0.5 * (trouble == "half")
    else:
        rates[slice(60, None) if trouble == "one stops" else slice(60), 0] = 0
    counts, board = np.random.default_rng(0).poisson(rates), Board(4)

    def run(partition):
        tracker = Tracker(SETTINGS)
        tracker.judge.peers = board.seat(partition)
        return marks(feed(tracker, counts * (np.arange(videos) % 4 == partition)))

    with ThreadPoolExecutor(4) as pool:
        found = [mark for each in pool.map(run, range(4)) for mark in each]
    assert found == marks(feed(Tracker(SETTINGS), counts))
    assert [each[:2] for each in found] == {"one stops": [("v0", "down")], "a release": [("v0", "up")]}.get(trouble, [])
