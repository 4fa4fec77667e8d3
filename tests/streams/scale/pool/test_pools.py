from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from rcpd_streams.scale.plan import Plan
from rcpd_streams.scale.pool.members import Layout
from rcpd_streams.scale.pool.pools import Pools
from rcpd_streams.scale.rule import Rule, Subject
from tests.streams.scale.support import MINUTE, START, heard

RULE = Rule(1, 1000, 100, None, hold_down_ms=5 * MINUTE)
SIX = dict.fromkeys("abcdef", 100)


class Scene:
    def __init__(self, members=SIX, rule=RULE, rows=None):
        self.plan = Plan(rule, rows or {}, 0)
        self.pools = Pools(rule, "", Layout({"": members}, False), self.plan.rows)

    def at(self, minute, total=None, members=None, **loads):
        """Returns the routes that change. A load of 0 is a tombstone."""
        self.pools.advance(round((START + minute) * MINUTE) - 1)
        if members:
            self.pools.set_layout(Layout({"": members}, False))
        for video, load in (loads | ({} if total is None else {"": total})).items():
            self.pools.take(heard(minute, {minute: load} if load else {}, video))
        decisions = self.pools.take_decisions()
        for decision in decisions:
            self.plan.take(decision, "pool", 0)
        return {each.subject.video_id: "".join(each.servers) for each in decisions if each.subject.video_id}

    @property
    def size(self):
        return self.plan.rows[Subject("")].wanted


def test_hot_videos_get_the_fewest_caches_with_room_and_the_tail_is_left_to_hashing():
    assert Scene().at(0, total=280, hot=140, warm=30, cold=2) == {"hot": "abc", "warm": "d"}


def test_a_rise_keeps_the_old_copies_and_a_fall_gives_some_up_after_the_hold_down():
    scene = Scene()
    assert scene.at(0, hot=100) == {"hot": "ab"}
    assert scene.at(1, hot=110) == {}
    assert scene.at(10, hot=200) == {"hot": "abcd"}
    assert scene.at(20, hot=50) == scene.at(24) == {}
    assert scene.at(26) == {"hot": "a"}


def test_a_cooled_video_goes_back_to_hashing_and_a_silent_one_keeps_its_route_for_its_return():
    scene = Scene()
    scene.at(0, show=100, clip=40)
    assert scene.at(1, show=0, clip=1) == scene.at(30) == {}
    assert scene.at(32) == {"clip": ""}
    assert scene.at(1440) == {}
    assert scene.at(3000) == {"show": ""}


def test_only_the_videos_of_a_cache_that_leaves_move_and_a_newcomer_moves_none():
    scene, without_a = Scene(), dict.fromkeys("bcdef", 100)
    assert scene.at(0, hot=100, warm=40) == {"hot": "ab", "warm": "c"}
    assert scene.at(1, members=without_a) == {"hot": "bd"}
    assert scene.at(2, members=without_a | {"g": 100}) == {}


def test_a_full_pool_is_spread_evenly_and_a_newcomer_then_helps():
    scene = Scene({"a": 100, "b": 100})
    assert scene.at(0, hot=300) == {"hot": "ab"}
    assert scene.at(1, members={"a": 100, "b": 100, "c": 100}) == {"hot": "abc"}


def test_a_larger_cache_gets_a_larger_weight_and_the_limits_on_copies_hold():
    assert Counter(Scene({"big": 400, "small": 100}).at(0, v=340)["v"].replace("small", "s").replace("big", "b")) == {
        "b": 4,
        "s": 1,
    }
    assert Scene(rule=replace(RULE, least=2, most=3)).at(0, hot=300, warm=20) == {"hot": "abc", "warm": "de"}


def test_the_wanted_size_follows_the_total_and_a_rise_within_an_interval():
    scene = Scene()
    scene.at(0)
    assert scene.size == 6
    scene.at(0, total=780, hot=20)
    assert scene.size == 10
    assert len(scene.at(0.2, hot=420)["hot"]) > 3
    assert scene.size == 15


def test_with_no_total_the_listed_videos_stand_in():
    scene = Scene()
    scene.at(0, **{f"v{number}": 1 for number in range(780)})
    assert (scene.size, scene.pools.sites_without_total()) == (10, [""])


@pytest.mark.parametrize("seed", range(20))
def test_no_cache_is_planned_beyond_its_capacity_and_a_restart_moves_nothing(seed):
    rng = np.random.default_rng(seed)
    members = {chr(65 + each): float(rng.choice([100, 100, 200, 400])) for each in range(rng.integers(2, 25))}
    loads, scene = rng.pareto(1, 60) + 0.01, Scene(members)
    for minute in range(0, 100, 10):
        loads *= rng.lognormal(0, 0.5, len(loads))
        loads *= rng.uniform(0.2, 0.6) * sum(members.values()) / loads.sum()
        demand = {f"v{number}": load for number, load in enumerate(loads.tolist())} | {
            "total": 1.2 * loads.sum().item()
        }
        scene.at(minute, **demand)
        scene.at(minute + 4)
        routes = {each.video_id: row.servers for each, row in scene.plan.rows.items() if row.servers}
        hashed = (demand["total"] - sum(demand[video] for video in routes)) / sum(members.values())
        for name, capacity in members.items():
            routed = sum(demand[video] * servers.count(name) / len(servers) for video, servers in routes.items())
            assert hashed + routed / capacity < 0.9
    assert Scene(members, rows=scene.plan.rows).at(minute, **demand) == {}
