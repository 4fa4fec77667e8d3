"""Plays a site's requests through its pool, routed by rcpd and by what load balancers offer."""

import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from rcpd.compiling import kernel
from rcpd_streams.common.errors import UserError
from rcpd_streams.input.files.table import ViewTable
from rcpd_streams.scale.backtest.policies import Floats
from rcpd_streams.scale.backtest.score import RCPD
from rcpd_streams.scale.plan import Decision
from rcpd_streams.scale.pool.members import Members

HASHING, ROUND_ROBIN, BOUNDED = "plain hashing", "round robin", "bounded loads"
POLICIES = (RCPD, HASHING, ROUND_ROBIN, BOUNDED)
_BOUND = 1.25  # HAProxy's hash-balance-factor 125
_NEVER = -(2**30)

Ints = NDArray[np.int64]


class Played(NamedTuple):
    site: str
    members: Members
    interval_ms: int
    intervals: Ints  # those that have requests, from the epoch
    capacities: Floats  # in an interval
    loads: dict[str, Floats]  # (intervals, caches), by policy
    fetches: dict[str, int]

    @property
    def demand(self) -> float:
        return float(self.loads[RCPD].sum())

    def overload(self, policy: str) -> float:
        return float((self.loads[policy] - self.capacities).clip(0).sum())

    def beyond_the_pool(self) -> float:
        return float((self.loads[RCPD].sum(axis=1) - self.capacities.sum()).clip(0).sum())


class _Interval(NamedTuple):
    number: int
    videos: Ints
    requests: Floats
    demand: Floats


def play(
    table: ViewTable, members: Members, actions: Iterable[Decision], interval_ms: int, keeps_ms: int, in_bytes: bool
) -> Played | None:
    """A route counts from the first interval that starts at or after its time. None if there is no request."""
    capacities = np.array(list(members.values())) * interval_ms / 1000
    even, orders = capacities / capacities.sum(), _hash_orders(table.video_ids, members)
    intervals, changes = (
        list(_intervals(table, interval_ms, in_bytes)),
        _route_changes(table, members, actions, interval_ms),
    )
    if not intervals:
        return None
    if intervals[-1].number - intervals[0].number >= -_NEVER:
        raise UserError("the file spans over a billion intervals: check its times, or raise --interval")
    loads = {policy: np.zeros((len(intervals), len(members))) for policy in POLICIES}
    fetches = dict.fromkeys(POLICIES, 0)
    keeps = min(keeps_ms // interval_ms, -_NEVER - 1)
    for policy in POLICIES:
        random, due = np.random.default_rng(0), sorted(changes, reverse=True) if policy == RCPD else []
        routes, asked_at = np.zeros(orders.shape, np.float32), np.full(orders.shape, _NEVER, np.int32)
        for place, (number, videos, requests, demand) in enumerate(intervals):
            while due and due[-1] <= number:
                for video, route in changes[due.pop()]:
                    routes[video] = route
            if policy == BOUNDED:
                shares = _spill_over(orders[videos], demand, _BOUND * demand.sum() * even)
            else:
                shares = np.tile(even, (len(videos), 1)) if policy == ROUND_ROBIN else routes[videos].astype(np.float64)
                hashed = np.flatnonzero(~shares.any(axis=1))
                shares[hashed, orders[videos[hashed], 0]] = 1
            loads[policy][place] = demand @ shares
            fetches[policy] += _fetch(asked_at, videos, requests, shares, number - intervals[0].number, keeps, random)
    return Played(
        table.site, members, interval_ms, np.array([each.number for each in intervals]), capacities, loads, fetches
    )


def _intervals(table: ViewTable, interval_ms: int, in_bytes: bool) -> Iterator[_Interval]:
    views = table.counts[:, 0].clip(0)
    demand = table.sizes if in_bytes and table.sizes is not None else views
    numbers = table.times_ms // interval_ms
    for start, stop in pairwise([0, *(np.flatnonzero(np.diff(numbers)) + 1), len(numbers)]):
        videos, places = np.unique(table.videos[start:stop], return_inverse=True)
        requests, own = (np.bincount(places, each[start:stop]).astype(np.float64) for each in (views, demand))
        if (used := (requests > 0) | (own > 0)).any():  # bytes with no view are still a request
            yield _Interval(int(numbers[start]), videos[used].astype(np.int64), requests[used].clip(1), own[used])


def _route_changes(
    table: ViewTable, members: Members, actions: Iterable[Decision], interval_ms: int
) -> dict[int, list[tuple[int, Floats]]]:
    """By interval, each video's share on each cache."""
    videos = {video: place for place, video in enumerate(table.video_ids)}
    changes = defaultdict(list)
    for at_ms, subject, _, servers in actions:
        if subject.site == table.site and servers is not None:
            route = np.array([servers.count(name) for name in members]) / max(len(servers), 1)
            changes[-(-at_ms // interval_ms)].append((videos[subject.video_id], route))
    return changes


def _hash_orders(video_ids: list[str], members: Members) -> NDArray[np.int16]:
    """Each video's caches in the order of rendezvous hashing, weighted by capacity."""
    videos, caches = (
        np.array([zlib.crc32(each.encode()) for each in names], np.uint64) for names in (video_ids, members)
    )
    orders = np.empty((len(videos), len(caches)), np.int16)
    for start in range(0, len(videos), 50_000):
        mixed = videos[start : start + 50_000, None] << np.uint64(32) | caches
        for factor in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):  # SplitMix64's
            mixed = (mixed ^ mixed >> np.uint64(31)) * np.uint64(factor)
        draws = ((mixed >> np.uint64(12)) + 0.5) / 2.0**52
        orders[start : start + 50_000] = np.argsort(-np.log(draws) / list(members.values()), axis=1)
    return orders


@kernel(numba.int16[:, ::1], numba.float64[::1], numba.float64[::1], allocates=True)
def _spill_over(orders: NDArray[np.int16], demand: Floats, room: Floats) -> Floats:
    """Every video asks its first cache, then its second for what the first had no room for, and so on."""
    shares, unserved = np.zeros(orders.shape), np.ones(len(demand))
    for choice in range(orders.shape[1]):
        offered = np.zeros(len(room))
        for row in range(len(demand)):
            offered[orders[row, choice]] += unserved[row] * demand[row]
        for row in range(len(demand)):
            cache = orders[row, choice]
            shares[row, cache] = unserved[row] * (room[cache] / offered[cache] if offered[cache] > room[cache] else 1)
            unserved[row] -= shares[row, cache]
        room = np.maximum(room - offered, 0)
        if not unserved.any():
            break
    return shares


@kernel(
    *(numba.int32[:, ::1], numba.int64[:], numba.float64[:], numba.float64[:, ::1]),
    *(numba.int64, numba.int64, numba.types.NumPyRandomGeneratorType("NumPyRandomGeneratorType")),
    allocates=True,
)
def _fetch(
    asked_at: NDArray[np.int32],
    videos: Ints,
    requests: Floats,
    shares: Floats,
    now: int,
    keeps: int,
    random: np.random.Generator,
) -> int:
    """Deals each video's requests to its caches by chance, and counts the caches that did not have it."""
    fetches = 0
    for row, video in enumerate(videos):
        left, share_left = int(requests[row]), shares[row].sum()
        for cache, share in enumerate(shares[row]):
            if share > 0 and left:
                dealt = left if share >= share_left - 1e-9 else random.binomial(left, share / share_left)
                left, share_left = left - dealt, share_left - share
                if dealt:
                    fetches += now - asked_at[video, cache] > keeps
                    asked_at[video, cache] = now
    return fetches
