"""What a worker says of its feed, on real trackers and a wall clock that the test turns."""

from collections import Counter

import msgspec
import numpy as np
import pytest

from benchmarks.harness.traffic import MINUTE_MS, START_MS
from rcpd import Adaptive
from rcpd.tracking.settings import Settings
from rcpd.tracking.tracker import Tracker
from rcpd.tracking.views import CodedIds, Views
from rcpd_streams.worker.reporting import feed_watch, rejection_share
from rcpd_streams.worker.reporting.feeds import feed_problems, summed_feeds
from rcpd_streams.worker.reporting.status import PartitionStatus

BOTH = {"FRA": 60, "IAD": 60}


class Watched:
    def __init__(self, videos=6, **settings):
        self.tracker, self.videos = Tracker(Settings(MINUTE_MS, Adaptive(), by_site=True, **settings)), videos
        self.watch, self.minute = feed_watch.FeedWatch(0, self.tracker), START_MS // MINUTE_MS

    def play(self, minutes, views_at):
        for _ in range(minutes):
            if rows := [(f"v{video}", *each) for video in range(self.videos) for each in views_at.items()]:
                ids, sites, counts = zip(*rows, strict=True)
                times_ms, counts = np.full(len(rows), self.minute * MINUTE_MS), np.array(counts, float)[:, None]
                self.tracker.add_ordered(Views(ids, times_ms, counts, sites=CodedIds.of(sites)), self.minute)
            self.minute += 1
            self.tracker.close_before(self.minute)
            self.watch.look()
        return self

    def status(self):
        return self.watch.added_to(PartitionStatus(0, 0, 0, self.tracker.video_count, [], grace_seconds=5))


def states(*partitions):
    return {feed.site: feed.state for feed in summed_feeds(each.status() for each in partitions)}


def problems(*partitions):
    return list(feed_problems(summed_feeds(each.status() for each in partitions)))


def test_partitions_are_summed_and_one_with_no_video_or_one_that_stopped_is_no_problem():
    partitions = [Watched().play(20, BOTH), Watched().play(20, BOTH), Watched(videos=0).play(20, BOTH)]
    partitions.append(Watched(videos=1).play(5, BOTH).play(15, {}))
    network, *sites = summed_feeds(each.status() for each in partitions)
    assert network[:6] == ("", "flowing", 24, 24, START_MS + 19 * MINUTE_MS, None)
    assert ([each.views_per_second for each in sites], problems(*partitions)) == ([12, 12], [])
    assert states(Watched()) == {"": "waiting"}


def test_a_short_feed_is_a_problem_until_the_views_return(caplog):
    partition = Watched().play(20, BOTH).play(3, {"FRA": 3, "IAD": 3})
    assert problems(partition)[0].startswith(
        "the feed is short, with 0.6 views a second where 12.0 were expected. Falls"
    )
    assert problems(partition.play(1, BOTH)) == []
    assert [record.levelname for record in caplog.records if "falls are held" in record.message] == ["WARNING"]


def test_a_site_that_stopped_stays_a_problem_after_that_is_believed_until_it_is_forgotten():
    partition = Watched(forget_after_ms=120 * MINUTE_MS).play(20, BOTH).play(60, {"FRA": 60})
    _, stopped, _ = summed_feeds([partition.status()])
    assert (stopped[:4], stopped.held_since_ms) == (("IAD", "stopped", 0, 6), None)
    assert problems(partition.play(61, {"FRA": 60})) == []


def test_a_small_site_may_be_silent():
    partition = Watched(videos=1).play(10, {"FRA": 600, "ULN": 1}).play(30, {"FRA": 600})
    assert problems(partition) == []


@pytest.mark.parametrize("minutes", [1, 45, 150])
@pytest.mark.parametrize("settings", [{"videos": 1}, {"videos": 12}, {"outage_videos": 0}], ids=str)
def test_a_network_that_has_stopped_is_one_problem_however_long_it_lasts(settings, minutes):
    partition = Watched(forget_after_ms=100 * MINUTE_MS, **settings).play(20, BOTH).play(minutes, {})
    (problem,) = problems(partition)
    assert problem.startswith("the feed has stopped, and its last view was at")


def test_a_feed_that_is_not_live_is_seen_to_stop_by_the_wall_clock(monkeypatch):
    def turn_to(minute):
        monkeypatch.setattr(feed_watch, "now_ms", lambda: START_MS + minute * MINUTE_MS)

    turn_to(24)
    partition = Watched().play(20, BOTH)  # its views come five minutes late
    turn_to(30)
    assert states(partition)[""] == "flowing"
    turn_to(32)
    assert states(partition)[""] == "stopped"


def test_many_sites_in_trouble_are_folded_and_too_many_sites_get_a_warning():
    sites = {f"s{number}": 60 for number in range(10)}
    found = problems(Watched().play(20, sites | {"FRA": 9000}).play(2, {"FRA": 9000}))
    assert (len(found), found[-1].startswith("views are missing at 7 more sites: s3, s4")) == (4, True)
    crowded = Watched(videos=1).play(1, dict.fromkeys(map(str, range(1005)), 1)).status()
    assert (crowded.site_overflow, "more than 1,000 values" in crowded.warnings[0]) == (5, True)


def test_the_status_of_a_worker_from_before_feeds_is_read():
    old = b'{"partition": 0, "lag": 0, "clock_delay_seconds": 2, "videos": 5, "warnings": []}'
    assert summed_feeds([msgspec.json.decode(old, type=PartitionStatus)]) == []


def test_a_longer_grace_is_advised_only_for_lateness_that_recurs(monkeypatch):
    def advice_after_late_views_at(seconds):
        monkeypatch.setattr(rejection_share.time, "monotonic", lambda: seconds)
        share.add(1000, Counter(late=400))
        return share.warnings[0]

    share = rejection_share.RejectionShare(Settings(MINUTE_MS, Adaptive()))
    assert ["--grace" in advice_after_late_views_at(seconds) for seconds in (0, 10, 300)] == [False, False, True]
