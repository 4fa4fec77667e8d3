"""One site's pool: its loads, its routes and its wanted size."""

import heapq
import math
from collections.abc import Iterator
from dataclasses import replace

from rcpd_streams.scale.demand.margin import USUAL, Headroom
from rcpd_streams.scale.demand.schedule import Schedule
from rcpd_streams.scale.demand.sizer import Sizer
from rcpd_streams.scale.plan import Decision, PoolState, Servers
from rcpd_streams.scale.pool.loads import Loads
from rcpd_streams.scale.pool.members import Members
from rcpd_streams.scale.pool.placement import SMALLEST_ROUTED, Placement
from rcpd_streams.scale.rule import Rule, Subject

_MOST_SHOWN = 200  # keeps a pool's row within Kafka's limit on a message, however long the IDs
_LARGEST_POOL = 1_000_000


class Site:
    def __init__(self, name: str, rule: Rule, routes: dict[str, Servers], size: int | None) -> None:
        self.loads = Loads(rule.in_bytes)
        self.members: Members | None = None  # None while the site has no pool
        self.due_ms = math.inf
        self._name, self._rule, self._size = name, rule, size
        self._placement = Placement(rule, routes)
        self._sizer: Sizer | None = None
        self._routed: dict[str, float] = {}

    def set_members(self, members: Members | None) -> None:
        self.members, self._sizer = members, None  # what counts as one cache may have changed
        if members:
            self.loads.watch(SMALLEST_ROUTED * min(members.values()) / (self._rule.headroom or 1))

    def settle(self, now_ms: int) -> Iterator[Decision]:
        placement, headroom = self._placement, self._rule.headroom or 1
        if self.members is None:
            changes: dict[str, Servers] = dict.fromkeys(placement.routes, ())
            self._placement, self.due_ms = Placement(self._rule, {}), math.inf
        else:
            large, rises = self.loads.large(now_ms), self.loads.further_rises(now_ms)
            whole, loads = self.loads.whole(large, now_ms), {video: self.loads.of(video) for video in placement.routes}
            loads = {video: (load + rises.get(video, 0)) * headroom for video, load in (loads | large).items()}
            provided = (whole + sum(rises.values())) * headroom
            changes = placement.settle(self.members, loads, provided, now_ms, self.loads.interval_ms)
            self._routed = {video: loads[video] for video in placement.routes}
            self.due_ms = min(placement.due_ms, self.loads.next_change(now_ms))
            yield from self._resize(self.members, whole, now_ms)
        for video, servers in changes.items():
            yield Decision(now_ms, Subject(video, self._name), len(set(servers)), servers)

    def state(self) -> PoolState | None:
        if self.members is None:
            return None
        planned = dict(zip(self.members, self._placement.planned.clip(0).tolist(), strict=True))
        hottest = dict(heapq.nlargest(_MOST_SHOWN, self._routed.items(), key=lambda each: each[1]))
        return PoolState(self.members, planned, self._placement.hashed, hottest, self._rule.in_bytes)

    def _resize(self, members: Members, whole: float, now_ms: int) -> Iterator[Decision]:
        """Until anything is known of the site, the pool is wanted as it is."""
        caches = self._size or len(members)
        if interval_ms := self.loads.total.interval_ms if self.loads.total else self.loads.interval_ms:
            if self._sizer is None:
                one_cache = self._rule.capacity or sum(members.values()) / len(members)
                self._sizer = Sizer(
                    replace(self._rule, least=1, most=_LARGEST_POOL, capacity=one_cache), caches, now_ms
                )
            headroom = Headroom(self._rule.headroom, 0) if self._rule.headroom else USUAL
            self._sizer.take(
                self.loads.total or Schedule(now_ms, now_ms, interval_ms, [whole]), headroom, now_ms, whole
            )
            caches, self.due_ms = self._sizer.caches, min(self.due_ms, self._sizer.due_ms)
        if caches != self._size:
            self._size = caches
            yield Decision(now_ms, Subject("", self._name), caches)
