"""One pool's routes. It takes loads in the unit of the capacities, and event times in milliseconds.

A cache's fullness is its planned load over its capacity. The videos that have no route are taken to be spread over the
caches in proportion to their capacities.
"""

import math

import numpy as np
from numpy.typing import NDArray

from rcpd_streams.scale.plan import Servers
from rcpd_streams.scale.pool.members import Members
from rcpd_streams.scale.rule import Rule

Floats = NDArray[np.float64]

# A cache is relieved above this fullness, and filled to the next. The gap keeps routes from changing all the time.
_HIGH, _TARGET = 0.8, 0.65
SMALLEST_ROUTED = 0.1  # of a cache, however full the pool is
_COLD = SMALLEST_ROUTED / 2
# A video gives up caches once it fits on this share of them.
_KEPT_SHARE = 2 / 3
_WEIGHT_STEPS = (1, 2, 4, 8)
_COLD_INTERVALS = 30
# A route with no requests costs nothing, and a daily programme comes back to it.
_SILENT_MS = 2 * 86_400_000


def _largest_hashed(mean: float, unrouted: float, caches: int) -> float:
    """The largest video that may be left to hashing, as a share of a cache.

    Were all unrouted videos that large, a cache's part of them would have a variance of that share times `unrouted`,
    and the unluckiest cache would be about sqrt(2 ln caches) deviations above the mean. That must fit in its room.
    """
    room = max(1 - mean, 0)
    by_chance = room**2 / max(2 * math.log(caches) * unrouted, 1e-9)
    return max(min(by_chance, room / 2), SMALLEST_ROUTED)  # it may double before a route can follow


class Placement:
    def __init__(self, rule: Rule, routes: dict[str, Servers]) -> None:
        self.routes = routes
        self.due_ms = math.inf  # when to settle again, if no load changes first
        self.planned: Floats = np.zeros(0)
        self.hashed = 0.0
        self._rule = rule
        self._members: Members = {}
        self._names: list[str] = []
        self._capacities: Floats = np.zeros(0)
        self._shares: dict[str, Floats] = {}
        self._waits: dict[str, tuple[str, int]] = {}  # why a video may give up caches, and since when
        self._high = self._target = 0.0
        self._accepted = 0.0  # a little over the target, since weights are coarse

    def settle(
        self, members: Members, loads: dict[str, float], whole: float, now_ms: int, interval_ms: int
    ) -> dict[str, Servers]:
        """Returns the routes that changed. `loads` has every video that has a route or may need one."""
        before = dict(self.routes)
        displaced = self._take_members(members) if members != self._members else []
        mean = whole / self._capacities.sum()
        # In a full pool the marks close in on the mean, since no placement gets below that.
        self._high = max(_HIGH, mean + max((1 - mean) / 3, mean / 20))
        self._target = max(_TARGET, mean + (self._high - mean) / 3)
        self._accepted = (self._high + self._target) / 2

        unrouted = max(whole - sum(loads[video] for video in self.routes), 0) / self._capacities.sum()
        least = _largest_hashed(mean, unrouted, len(members)) * self._capacities.min()
        new = [
            video for video, load in loads.items() if load >= least and video not in self.routes and len(members) > 1
        ]
        self.hashed = max(whole - sum(loads[video] for video in (*self.routes, *new)), 0)
        self.planned = self._capacities * (self.hashed / self._capacities.sum())
        for video, shares in self._shares.items():
            self.planned += loads[video] * shares

        for video in sorted([*new, *displaced], key=lambda video: (-loads[video], video)):
            self._route(video, loads[video], self._fit(video, loads[video]) if loads[video] else self._held(video))
        self._give_up_spare(loads, now_ms, interval_ms)
        self._relieve(loads)
        return {
            video: after
            for video in sorted({*before, *new})
            if (after := self.routes.get(video, ())) != before.get(video)
        }

    def _take_members(self, members: Members) -> list[str]:
        """Returns the videos that lose a cache, or are outside the limits on copies."""
        self._members, self._names = members, list(members)
        self._capacities = np.array(list(members.values()))
        places, displaced = {name: place for place, name in enumerate(members)}, []
        for video, servers in self.routes.items():
            kept = [places[name] for name in servers if name in places]
            self._shares[video] = np.bincount(kept, minlength=len(members)) / max(len(kept), 1)
            if len(kept) < len(servers) or len(set(kept)) > self._rule.most:
                displaced.append(video)
        return displaced

    def _held(self, video: str) -> Floats:
        """The weights of its route, without the caches that have left."""
        servers = self.routes.get(video, ())
        kept = list(dict.fromkeys(name for name in servers if name in self._members))[: self._rule.most]
        return np.array([servers.count(name) if name in kept else 0 for name in self._names], np.float64)

    def _fit(self, video: str, load: float, only_own: bool = False) -> Floats:
        """Weights on the fewest caches that have room. Those that hold the video come first, as they fetch nothing."""
        own = self._shares.get(video, np.zeros(len(self._names)))
        others = self.planned - load * own
        room = self._target * self._capacities - others
        usable = (room > 0) & (room >= min(load, room.max()) / (2 * _WEIGHT_STEPS[-1]))
        order = np.lexsort((-room, own == 0))
        if not len(order := order[(usable & (own > 0) if only_own else usable)[order]][: self._rule.most]):
            order = np.array([room.argmax()])
        if not only_own and room[order].sum() < load:  # the limit on copies binds, so only the emptiest will do
            order = np.argsort(-room, kind="stable")[: len(order)]
        fewest = max(int(np.searchsorted(room[order].cumsum(), load)) + 1, self._rule.least)
        best, lowest = np.zeros(len(room)), math.inf
        for count in range(min(fewest, len(order)), len(order) + 1):
            chosen = order[:count]
            for steps in _WEIGHT_STEPS:
                weights = np.maximum(np.rint(steps * room[chosen] / (room[chosen].max() or 1)), 1)
                fullest = ((others[chosen] + load * weights / weights.sum()) / self._capacities[chosen]).max()
                if fullest < lowest:
                    best[chosen], lowest = weights, fullest
                if fullest <= self._accepted:
                    return best
        return best

    def _route(self, video: str, load: float, weights: Floats) -> None:
        self.planned -= load * self._shares.pop(video, 0.0)
        self._waits.pop(video, None)
        if weights.any():
            repeats = weights.astype(np.int64)
            self._shares[video] = weights / weights.sum()
            self.routes[video] = tuple(np.repeat(self._names, repeats // np.gcd.reduce(repeats)).tolist())
            self.planned += load * self._shares[video]
        else:
            del self.routes[video]
            self.hashed += load
            self.planned += self._capacities * (load / self._capacities.sum())

    def _relieve(self, loads: dict[str, float]) -> None:
        """Fit anew the videos that weigh most on each cache that is too full."""
        tried = set()
        for cache in np.argsort(-self.planned / self._capacities, kind="stable").tolist():
            if self.planned[cache] <= self._high * self._capacities[cache]:
                continue
            on_it = [(loads[video] * own[cache], video) for video, own in self._shares.items() if own[cache]]
            for _, video in sorted(on_it, reverse=True):
                if (load := loads[video]) and video not in tried:
                    tried.add(video)
                    self._refit_if_it_helps(video, load, cache)
                if self.planned[cache] <= self._high * self._capacities[cache]:
                    break

    def _refit_if_it_helps(self, video: str, load: float, cache: int) -> None:
        weights = self._fit(video, load)
        after, least_gain = self._fullness_with(video, load, weights), (self._high - self._accepted) / 2
        if max(after[cache], after[weights > 0].max()) < self.planned[cache] / self._capacities[cache] - least_gain:
            self._route(video, load, weights)

    def _fullness_with(self, video: str, load: float, weights: Floats) -> Floats:
        moved: Floats = load * (weights / weights.sum() - self._shares[video])
        return (self.planned + moved) / self._capacities

    def _give_up_spare(self, loads: dict[str, float], now_ms: int, interval_ms: int) -> None:
        self.due_ms, cold = math.inf, _COLD * self._capacities.min()
        hold_down_ms = self._rule.hold_down_ms
        spans_ms = {
            "spare": max(hold_down_ms, interval_ms),
            "cold": max(hold_down_ms, _COLD_INTERVALS * interval_ms),
            "silent": max(hold_down_ms, _COLD_INTERVALS * interval_ms, _SILENT_MS),
        }
        for video in list(self.routes):
            fewer = self._shrunk(video, load) if (load := loads[video]) else None
            if fewer is None and load >= cold:
                self._waits.pop(video, None)
                continue
            reason = "spare" if fewer is not None else "cold" if load else "silent"
            if self._waits.get(video, ("", 0))[0] != reason:
                self._waits[video] = reason, now_ms
            if (ready_ms := self._waits[video][1] + spans_ms[reason]) > now_ms:
                self.due_ms = min(self.due_ms, ready_ms)
            else:
                self._route(video, load, np.zeros(len(self._names)) if fewer is None else fewer)
                self.due_ms = min(self.due_ms, now_ms + max(interval_ms, 1))  # it may be cold as well

    def _shrunk(self, video: str, load: float) -> Floats | None:
        """Its weights on clearly fewer of its caches, if it fits there with room to grow."""
        own = self._shares[video]
        if (most := int(np.count_nonzero(own) * _KEPT_SHARE)) < max(self._rule.least, 1):
            return None
        room = (self._target * self._capacities - self.planned + load * own)[own > 0]
        if np.sort(room)[-most:].sum() < load:
            return None
        weights = self._fit(video, load, only_own=True)
        fits = self._fullness_with(video, load, weights)[weights > 0].max() <= self._accepted
        return weights if fits and np.count_nonzero(weights) <= most else None
