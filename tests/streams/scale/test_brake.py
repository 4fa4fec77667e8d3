from dataclasses import replace

import pytest

from rcpd_streams.scale.plan import Decision, Plan, Row
from rcpd_streams.scale.rule import Rule, Subject
from rcpd_streams.scale.store import decode_row, encode_row
from tests.streams.scale.test_plan import change

RULE = Rule(1, 100, capacity=1, headroom=1, hold_down_ms=300_000)


def fleet(caches, site="", rule="demand"):
    return {Subject(f"v{number}", site): Row(each, each, rule=rule) for number, each in enumerate(caches)}


def want(plan, caches, now=0, site=""):
    for number, each in enumerate(caches):
        plan.take(Decision(0, Subject(f"v{number}", site), each), "demand", now)


def asked(plan, now):
    for request in plan.start(now, 100):
        plan.succeeded(request.subject, now)
    assert all(row.number(now) == row.asked for row in plan.rows.values())
    return [row.asked for row in plan.rows.values()]


def test_a_common_fall_goes_in_steps_and_a_return_ends_it():
    plan = Plan(RULE, fleet([20, 10, 5, 1]), 0)
    want(plan, [1, 1, 1])
    assert [asked(plan, now) for now in (0, 299, 300, 600)] == [[20, 10, 5, 1]] * 2 + [[18, 9, 5, 1], [17, 9, 4, 1]]
    assert "32 caches would go at once" in plan.notices[0]
    want(plan, [20, 10, 5], now=601)
    assert asked(plan, 601) == asked(plan, 10_000) == [20, 10, 5, 1]


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ([90, 3, 3], [1, 3, 3]),  # one video, though it is most of the fleet
        ([10, 10, 10], [8, 8, 8]),  # the evening's decline
        ([9, 9, 9, 4, 4, 4], [1, 1, 1, 4, 4, 4]),
        ([2, 2, 2, 90], [1, 1, 1, 90]),
    ],
)
def test_other_falls_are_not_braked(before, after):
    plan = Plan(RULE, fleet(before), 0)
    want(plan, after)
    assert asked(plan, 0) == after


def test_each_site_and_each_pool_is_braked_on_its_own_and_no_hold_down_turns_that_off():
    for rule, expected in ((RULE, [9, 9, 9, 30]), (replace(RULE, hold_down_ms=0), [1, 1, 1, 3])):
        rows = fleet([9] * 3, "FRA") | {Subject("", "LHR"): Row(30, 30, rule="pool")} | fleet([9] * 9, "AMS")
        want(plan := Plan(rule, rows, 0), [1, 1, 1], site="FRA")
        plan.take(Decision(0, Subject("", "LHR"), 3), "pool", 0)
        assert asked(plan, 0)[:4] == expected


def test_change_points_are_braked_too():
    plan = Plan(RULE, fleet([10] * 3, rule=""), 0)
    for video in ("v0", "v1", "v2"):
        plan.apply(change(1, 0, "down", video), 0)
    assert (asked(plan, 0), asked(plan, 300)) == ([10] * 3, [9] * 3)


@pytest.mark.parametrize("earlier", ["", "level"])
def test_a_new_rule_lowers_in_steps_that_outlast_a_restart(earlier):
    rule = replace(RULE, hold_down_ms=0)
    plan = Plan(rule, fleet([18], rule=earlier), 0)
    want(plan, [11])
    assert (asked(plan, 59), asked(plan, 60)) == ([18], [17])
    assert plan.notices == ["The rule has changed, so v0 goes from 18 caches to 11 in steps."]
    plan = Plan(rule, dict(decode_row(*encode_row(*each), "t") for each in plan.rows.items()), 0)
    assert plan.hand_over(Subject("v0"), 61) == 11
    assert [asked(plan, 60 * minute)[0] for minute in range(1, 9)] == [17, 16, 15, 14, 13, 12, 11, 11]
    want(plan, [5], now=500)
    assert asked(plan, 500) == [5]
