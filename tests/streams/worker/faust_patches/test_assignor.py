"""Sharing partitions as workers come and go."""

import random
from collections import Counter

import pytest
from faust.assignor.client_assignment import CopartitionedAssignment

from rcpd_streams.worker.faust_patches.assignor import EvenAssignor


def assign(members, partitions, standbys=1):
    return EvenAssignor(["views"], members, partitions, standbys).get_assignment()


@pytest.mark.parametrize("seed", range(20))
def test_shares_stay_even_and_a_joiner_moves_only_its_own_share(seed):
    rng = random.Random(seed)
    partitions, standbys, members = rng.randint(1, 20), rng.randint(0, 2), {}
    for step in range(30):
        before = dict(members)
        if joins := len(members) < 2 or rng.random() < 0.55:
            members[f"worker-{step}"] = CopartitionedAssignment()
        else:
            del members[rng.choice(sorted(members))]
        members = assign(members, partitions, standbys)
        shares = [len(member.actives) for member in members.values()]
        copies = Counter(partition for member in members.values() for partition in member.actives | member.standbys)
        assert sorted(partition for member in members.values() for partition in member.actives) == [*range(partitions)]
        assert max(shares) - min(shares) <= 1
        assert set(copies.values()) == {min(1 + standbys, len(members))}
        if joins:
            assert all(members[name].actives <= before[name].actives for name in before)


def test_a_lost_workers_partitions_go_to_their_standbys():
    members = {"a": CopartitionedAssignment({0, 1}, {5}), "b": CopartitionedAssignment({2, 3}, {4})}
    assert [member.actives for member in assign(members, 6).values()] == [{0, 1, 5}, {2, 3, 4}]
