from dataclasses import replace
from datetime import UTC, datetime

import pytest

from rcpd_streams.common.errors import UserError
from rcpd_streams.scale.plan import REMEMBER_SECONDS, Plan, Request, Row
from rcpd_streams.scale.rule import Change, Rule, Subject
from rcpd_streams.scale.store import decode_row, encode_row

LEVEL, STEP = Rule(1, 10, capacity=16, headroom=1.6), Rule(1, 10, capacity=None)
A = Subject("a")


def change(minute, per_second=0, direction="up", video="a"):
    return Change(1, video, direction, datetime.fromtimestamp(60 * minute, UTC), per_second * 60, 60)


def settle(plan, now):
    requests = plan.start(now, 8)
    for request in requests:
        plan.succeeded(request.subject, now)
    return [request.caches for request in requests]


@pytest.mark.parametrize(("per_second", "caches"), [(0, 1), (30, 3), (31, 4), (1e308, 10)])
def test_the_level_decides_within_the_limits(per_second, caches):
    assert LEVEL.wanted(change(1, per_second), 5) == caches


def test_a_repeated_change_point_is_one_step():
    plan = Plan(STEP, {}, 0)
    for minute in (1, 2, 1, 2):
        plan.apply(change(minute), 0)
    assert settle(plan, 0) == [3]
    plan.apply(change(3, direction="down"), 0)
    assert settle(plan, 0) == [2]


@pytest.mark.parametrize(("then", "removal"), [(20, [2]), (30, [3]), (50, [])])
def test_a_removal_waits_and_a_rise_lessens_it(then, removal):
    plan = Plan(replace(LEVEL, hold_down_ms=300_000), {A: Row(5, 5)}, 0)
    plan.apply(change(1, 20), 100)
    plan.apply(change(2, then), 200)
    assert settle(plan, 399) == []
    assert not plan.holds_commit(A, 399)
    assert settle(plan, 400) == removal


def test_a_failing_video_backs_off_and_then_frees_the_commit():
    plan, now, pauses, held = Plan(LEVEL, {}, 0), 0, [], []
    plan.apply(change(1, 30), now)
    for _ in range(12):
        assert plan.start(now, 8) == [Request("a", 3)]
        assert plan.start(now, 8) == []
        pauses.append(plan.failed(A, now))
        held.append(plan.holds_commit(A, now))
        now += pauses[-1]
        assert plan.start(now - 0.1, 8) == []
    assert pauses == [0.5, 1, 2, 4, 8, 16, 32, 64, 128, 256, 300, 300]
    assert held == [True] * 3 + [False] * 9
    plan.apply(change(1, 30, video="b"), now)
    assert plan.start(now, 1) == [Request("b", 3)]


def test_an_unfinished_action_is_repeated_once_it_can_no_longer_be_running():
    plan = Plan(LEVEL, {A: Row(4, 4, confirmed=False)}, resume_at=10)
    assert (settle(plan, 9), settle(plan, 10), settle(plan, 11)) == ([], [4], [])


def test_only_videos_at_rest_at_the_minimum_are_forgotten():
    plan = Plan(
        LEVEL,
        {Subject("idle"): Row(1, 1), Subject("big"): Row(3, 3), Subject("failing"): Row(1, 1, confirmed=False)},
        0,
    )
    plan.forget_idle(REMEMBER_SECONDS)
    assert plan.take_unsaved() == {}
    plan.forget_idle(REMEMBER_SECONDS + 1)
    assert plan.take_unsaved() == {Subject("idle"): None}


def test_rows_have_a_fixed_format_and_others_are_refused():
    stored = b'{"format":1,"wanted":2,"asked":5,"confirmed":false,"failures":3,'
    stored += b'"remove_at":9.5,"detected_at":60.0,"updated_at":1.5}'
    assert decode_row(b"a", stored, "t") == (A, Row(2, 5, False, 3, 9.5, 60, 1.5))
    assert encode_row(*decode_row(b"a", stored, "t")) == (b"a", stored)
    routed = b"a\xfeFRA", b'{"format":2,"wanted":2,"asked":0,"servers":["x","y"],"asked_servers":[]}'
    assert decode_row(*routed, "t") == (Subject("a", "FRA"), Row(2, 0, servers=("x", "y"), asked_servers=()))
    assert encode_row(*decode_row(*routed, "t")) == routed
    with pytest.raises(UserError, match=r"format 3.*upgrade"):
        decode_row(b"a", b'{"format": 3}', "t")
    with pytest.raises(UserError, match="something other"):
        decode_row(b"a", b"\x80", "t")
