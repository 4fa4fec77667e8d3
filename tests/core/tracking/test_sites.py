"""Videos at sites, bytes and totals."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.harness.traffic import MINUTE_MS, START_MS
from rcpd import Adaptive
from rcpd.state.blocks import Blocks
from rcpd.tracking.report import sites_of
from rcpd.tracking.settings import Settings
from rcpd.tracking.sites.names import MAX_SITES
from rcpd.tracking.tracker import Tracker
from rcpd.tracking.views import CodedIds, Views
from tests.support.state import load, reloaded, save

FIRST = START_MS // MINUTE_MS
PLAIN = Settings(MINUTE_MS, Adaptive(), demand_floor=3)
SETTINGS = replace(PLAIN, by_site=True, with_bytes=True)


def feed(tracker, counts, start=0, sizes=None):
    """`counts` is (intervals, videos, sites). A view has a megabyte unless `sizes` says otherwise."""
    sizes = counts * 1e6 if sizes is None else sizes
    intervals, videos, sites = rows = np.nonzero(counts + sizes)
    views = Views(
        CodedIds([f"v{number}" for number in range(counts.shape[1])], videos),
        (FIRST + start + intervals) * MINUTE_MS,
        counts[rows][:, None].astype(float),
        sites=CodedIds([f"s{number}" for number in range(counts.shape[2])], sites),
        sizes=sizes[rows].astype(float),
    )
    assert tracker.add_ordered(views, FIRST + start + len(counts)) == []
    return tracker


def tracked(rates, settings=SETTINGS):
    return feed(Tracker(settings), np.random.default_rng(0).poisson(rates))


def marks(tracker):
    return [(each.video_id, each.site, each.point.direction, each.is_local) for each in tracker.take_changes()]


def latest(tracker):
    return {(each.video_id, each.site): each for each in tracker.demand.take_news()}


def test_a_rise_at_one_of_ten_sites_is_that_sites_alone_and_what_its_rows_alone_give():
    rates = np.full((90, 4, 10), 60.0)
    rates[60:, 1, 3] *= 5
    counts = np.random.default_rng(0).poisson(rates)
    (change,) = feed(Tracker(SETTINGS), counts).take_changes()
    (alone,) = feed(Tracker(PLAIN), counts[:, :, 3:4]).take_changes()
    assert change == alone._replace(site="s3", is_local=True)


def test_a_rise_everywhere_is_local_nowhere_and_the_networks_is_as_without_sites():
    rates = np.full((90, 4, 10), 60.0)
    rates[60:, 1] *= 5
    changes = tracked(rates).take_changes()
    assert [each for each in changes if not each.site] == tracked(rates, PLAIN).take_changes() != []
    assert sorted((each.site, each.is_local) for each in changes if each.site) == [(f"s{n}", False) for n in range(10)]


def test_a_cycle_that_all_sites_share_is_local_nowhere_but_a_slow_rise_at_one_is():
    minutes = np.arange(700)
    rates = np.exp(0.8 * np.sin(minutes / 80))[:, None, None] * np.ones((6, 1)) * [600, 200, 20]
    found = marks(tracked(rates))
    assert len(found) > 50
    assert not any(is_local for *_, is_local in found)
    rates = np.full((300, 3, 3), 200.0)
    rates[100:, 0, 0] *= np.geomspace(1, 3, 200)
    assert {each for each in marks(tracked(rates)) if each[1]} == {("v0", "s0", "up", True)}


@pytest.mark.parametrize(("before", "kind"), [(0.4, "surge"), (0, "new"), (None, "new")])
def test_a_pair_that_turns_popular_gets_its_up_by_its_second_interval(before, kind):
    rates = np.full((70, 3, 4), 400.0)
    rates[:60, 0] = 0 if before is None else [before, 400, 400, 400]
    (change,) = [each for each in tracked(rates).take_changes() if each.site == "s0"]
    assert (change.point.kind, change.point.detected_index - FIRST) == (kind, 61)


def test_a_pair_that_begins_with_a_few_views_gets_just_what_its_rows_alone_give():
    counts = np.full((120, 3, 2), 50)
    counts[:, 0, 0] = [0] * 20 + [1, 0, 0, 2, 1, 0, 1, 0, 0, 0, 2, 0, 1, 1, 0] + [9] * 45 + [0] * 40
    alone = feed(Tracker(PLAIN), counts[:, :, :1]).take_changes()
    at_site = [each for each in feed(Tracker(SETTINGS), counts).take_changes() if each.site == "s0"]
    assert [each.point for each in at_site] == [each.point for each in alone]
    assert [each.point.direction for each in alone] == ["up", "down"]


def test_pairs_with_hardly_any_views_get_no_slot_and_raise_nothing():
    tracker = tracked(np.full((200, 200, 30), 0.05))
    assert len(tracker.catalogue.video_ids) < 200 + 31 + 60
    assert (marks(tracker), tracker.video_count) == ([], 200)


def test_a_site_that_is_seen_for_the_first_time_raises_no_new():
    rates = np.full((90, 20, 10), 200.0)
    rates[:60, :, 9] = 0
    assert marks(tracked(rates)) == []


@pytest.mark.parametrize("kept", [0, 0.4])
def test_twenty_minutes_without_one_sites_logs_raise_nothing_even_for_a_video_that_is_mostly_watched_there(kept):
    rates = np.full((100, 6, 4), 100.0)
    rates[:, 0, 2] = 3000
    rates[60:80, :, 2] *= kept
    tracker = feed(Tracker(SETTINGS), (counts := np.random.default_rng(0).poisson(rates))[:60])
    before = latest(tracker)
    feed(tracker, counts[60:80], start=60)
    assert {each.site for each in tracker.feeds if each.held_since_ms} == {"s2"}
    assert not {("v0", ""), ("v0", "s2"), ("", "s2"), ("", "")} & (latest(tracker).keys() & before.keys())
    assert marks(feed(tracker, counts[80:], start=80)) == []


def test_totals_include_the_long_tail_in_views_and_bytes():
    rates = np.tile(np.append(500, np.full(1000, 0.3))[:, None] * [1, 3], (40, 1, 1))
    totals = {site: each for (video, site), each in latest(tracked(rates)).items() if not video}
    assert {site: each.views for site, each in totals.items()} == pytest.approx({"": 3200, "s0": 800, "s1": 2400}, 0.1)
    assert totals["s1"].bytes == pytest.approx(2400e6, 0.1)
    assert totals["s1"].byte_plans[0] > totals["s1"].bytes


def test_a_stream_that_few_join_has_demand_in_bytes_until_they_stop_and_bytes_change_no_change_point():
    counts, sizes = np.zeros((80, 2, 1), int), np.zeros((80, 2, 1))
    counts[:, 1], sizes[:40, 0] = 100, 7.5e12  # a terabit a second
    tracker = feed(Tracker(SETTINGS), counts[:40], sizes=sizes[:40])
    for demand in map(latest(tracker).get, [("v0", ""), ("v0", "s0")]):
        assert (demand.views, demand.bytes) == (0, pytest.approx(7.5e12, 0.01))
    ended = latest(feed(tracker, counts[40:], start=40, sizes=sizes[40:]))
    assert ended["v0", ""].plans == ended["v0", "s0"].plans == []
    assert (marks(tracker), tracker.video_count) == ([], 1)


def test_sites_beyond_the_limit_count_for_the_network_and_silent_ones_make_room():
    tracker = Tracker(replace(SETTINGS, forget_after_ms=10 * MINUTE_MS))
    feed(tracker, np.ones((1, 1, MAX_SITES + 5), int))
    assert (tracker.sites.overflow, tracker.recent_counts.read(0, FIRST)) == (5, MAX_SITES + 5)
    feed(tracker, np.full((60, 1, 1), 1000), start=1)
    counts = np.zeros((1, 1, MAX_SITES + 5), int)
    counts[0, 0, -1] = 50
    assert sites_of(feed(tracker, counts, start=61), "v0") == ["s0", f"s{MAX_SITES + 4}"]


def test_an_app_that_adds_sites_and_bytes_keeps_what_it_has_learned_and_may_drop_them_again():
    rates = np.full((200, 3, 4), 100.0)
    rates[60:, 0] *= 5
    counts, found, store = np.random.default_rng(0).poisson(rates), [], {}
    tracker = Tracker(replace(PLAIN, forget_after_ms=20 * MINUTE_MS))
    for start, stop, settings in [(0, 60, SETTINGS), (60, 120, PLAIN), (120, 200, PLAIN)]:
        found += marks(feed(tracker, counts[start:stop], start))
        save(Blocks(tracker), store)
        tracker = load(replace(settings, forget_after_ms=20 * MINUTE_MS), store)[0]
    assert found == [("v0", "", "up", False)]
    assert sites_of(tracker, "v0") == []


def test_restarts_change_nothing_as_pairs_come_and_go():
    rng, settings = np.random.default_rng(1), replace(SETTINGS, forget_after_ms=10 * MINUTE_MS)
    counts = rng.poisson(10.0 ** rng.integers(-2, 3, (8, 400, 4)).repeat(15, axis=0) * (rng.random((400, 1)) < 0.5))
    sizes = rng.integers(0, 2, (8, 400, 4)).repeat(15, axis=0) * 5e7
    whole, tracker, store = feed(Tracker(settings), counts, sizes=sizes), Tracker(settings), {}
    blocks, changes, news = Blocks(tracker), [], []
    for start in range(0, len(counts), 3):
        feed(tracker, counts[start : start + 3], start, sizes[start : start + 3])
        changes, news = changes + tracker.take_changes(), news + list(tracker.demand.take_news())
        save(blocks, store)
        tracker, blocks = load(settings, store)
    assert changes == whole.take_changes() != []
    assert news == list(whole.demand.take_news())
    assert reloaded(whole).feeds == tracker.feeds
