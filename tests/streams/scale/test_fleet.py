from dataclasses import replace

import pytest

from rcpd_streams.scale.demand.fleet import Fleet
from rcpd_streams.scale.rule import NETWORK, Rule, Subject
from tests.streams.scale.support import MINUTE, START, heard

RULE = Rule(1, 100, capacity=1, headroom=1)


def actions(*messages, hold_down=10, rule=RULE, until=700):
    fleet = Fleet(
        replace(rule, hold_down_ms=hold_down * MINUTE, start_up_ms=min(hold_down, 5) * MINUTE),
        NETWORK,
        lambda _: rule.least,
    )
    for message in messages:
        fleet.take(heard(*message))
    fleet.advance((START + until) * MINUTE)
    return [(at // MINUTE - START, caches) for at, _, caches, _ in fleet.take_decisions()]


def test_caches_come_ahead_of_a_known_rise_and_in_one_step_if_more_follow_soon():
    assert actions((0, {0: 4, 60: 8})) == [(0, 4), (55, 8)]
    assert actions((0, {0: 4, 60: 6, 64: 8})) == [(0, 4), (55, 8)]
    assert actions((0, {0: 4, 60: 8}), hold_down=2) == [(0, 4), (58, 8)]


def test_a_known_dip_keeps_its_caches_if_that_costs_less_than_starting_them():
    dip = (0, {0: 8, 60: 2, 90: 8})
    assert actions(dip, hold_down=40) == [(0, 8)]
    assert actions(dip, hold_down=10) == [(0, 8), (62, 2), (85, 8)]


def test_a_small_surplus_waits_longer_than_a_large_one_and_a_rise_cancels_it():
    (_, (large_at, _)), (_, (small_at, _)) = (actions((0, {0: 9}), (10, {10: caches})) for caches in (5, 8))
    assert 10 < large_at < 20 < 60 < small_at
    assert actions((0, {0: 9}), (10, {10: 8}), (50, {50: 9})) == [(0, 9)]


def test_a_hole_of_one_interval_and_a_small_rise_cause_no_action():
    assert actions((0, {0: 9}), (10, {}), (11, {11: 9}), (20, {20: 9.5})) == [(0, 9)]


@pytest.mark.parametrize(("least", "later"), [(0, [(13, 1), (79, 0)]), (2, [(14, 2)])])
def test_the_limits_hold_and_a_tombstone_returns_to_the_least(least, later):
    rule = Rule(least, 5, capacity=1, headroom=1)
    assert actions((0, {0: 1e12}), (10, {}), rule=rule) == [(0, 5), *later]
    assert actions((0, {0: 0.01}), rule=rule) == [(0, 1)] * (least == 0)


def test_with_no_hold_down_a_removal_is_at_once_and_headroom_multiplies():
    assert actions((0, {0: 4}), (1, {1: 3}), hold_down=0, rule=Rule(1, 100, 1, headroom=2)) == [(0, 8), (1, 6)]


def test_a_replayed_message_is_passed_over():
    assert actions((50, {50: 4}), (10, {10: 9}), (20, {})) == [(50, 4)]


def test_in_a_long_outage_a_video_gets_its_peak_and_keeps_it():
    assert actions((0, {0: 8, 60: 2}), until=10_000) == [(0, 8), (62, 2), (715, 8)]


def test_a_video_that_the_workers_no_longer_know_loses_its_caches():
    fleet = Fleet(RULE, NETWORK, lambda _: 1)
    fleet.take(heard(0, {0: 8}))
    for minute, expected in ((1400, [8]), (1500, [1])):
        fleet.take(heard(minute, {minute: 1}, video="other"))
        fleet.drop_abandoned()
        assert [decision.caches for decision in fleet.take_decisions()] == expected
    assert Subject("a") not in fleet


def sized(views, start_up=0, headroom=None, **errors):
    fleet = Fleet(Rule(1, 1000, 1, headroom, start_up_ms=start_up * MINUTE), NETWORK, lambda _: 1)
    fleet.take(heard(0, {0: views}, **{name: 60 * each for name, each in errors.items()}))
    return [decision.caches for decision in fleet.take_decisions()]


def test_the_margin_grows_with_the_errors_over_the_start_up_and_a_headroom_replaces_it():
    assert sized(100, error=3, drift=2) == sized(100, start_up=4, error=3) == [118]
    assert sized(100, start_up=4, error=3, drift=2) == [120]
    assert sized(100, error=90) == sized(100, error=900) == [146]
    assert sized(100) == sized(100, headroom=1.25, error=90) == [128]


def test_by_default_a_steady_load_is_never_left_above_its_caches():
    for load in (1.02, 1.15, 2.05, 3.01):
        assert sized(load, error=0.001)[0] > load


def test_by_default_a_dip_that_is_shorter_than_the_start_up_removes_nothing():
    dip, rule = [(0, {0: 8}), (10, {10: 2}), (14, {14: 8})], replace(RULE, headroom=None)
    assert actions(*dip, rule=rule) == [(0, 11)]
    assert actions(*dip[:2], rule=rule) == [(0, 11), (15, 3)]


@pytest.mark.parametrize(("site", "expected"), [(NETWORK, {"": 9}), ("FRA", {"FRA": 3}), ("*", {"FRA": 3, "AMS": 6})])
def test_a_site_is_never_taken_for_the_video_nor_a_total_for_one(site, expected):
    fleet = Fleet(RULE, site, lambda _: 1)
    for where, caches in (("", 9), ("FRA", 3), ("AMS", 6)):
        fleet.take(heard(0, {0: caches}, site=where))
        fleet.take(heard(0, {0: 50}, video="", site=where))
    assert {each.subject: each.caches for each in fleet.take_decisions()} == {
        Subject("a", s): n for s, n in expected.items()
    }
