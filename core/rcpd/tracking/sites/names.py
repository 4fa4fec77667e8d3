"""The sites that a partition has seen, by number."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from rcpd.state.part import State
from rcpd.tracking.settings import Settings
from rcpd.tracking.timing.state import NEVER
from rcpd.tracking.views import CodedIds

MAX_SITES = 1000
SITE_BITS = 10
NETWORK = 0  # the number of all sites together, and of a view with no site

SITE = np.dtype([("since", "<i8"), ("last_step", "<i8"), ("last_view_ms", "<i8")])
_UNSEEN = np.array([(NEVER, NEVER, NEVER)], SITE)


class Sites:
    """`since` is the step before a site's first lines, or before its first after a long silence."""

    def __init__(self, settings: Settings, in_use: Callable[[], NDArray[np.int16]]) -> None:
        self._settings, self._in_use = settings, in_use
        self.names = [""]
        self.rows = _UNSEEN.copy()
        self.overflow = 0  # views whose site found no room, since this worker took the partition
        self._numbers = {"": NETWORK}

    def __len__(self) -> int:
        return len(self.names)

    def save(self) -> State:
        return {"site_names": list(self.names), "sites": self.rows}

    def restore(self, state: State) -> None:
        self.names, self.rows = state["site_names"], state["sites"]
        self._numbers = {name: number for number, name in enumerate(self.names)}

    def find(self, name: str) -> int | None:
        return self._numbers.get(name)

    def numbers(self, sites: CodedIds | None, size: int, step: int) -> NDArray[np.int16]:
        """Each row's. A site that finds no room is NETWORK."""
        if sites is None or not self._settings.by_site:
            return np.zeros(size, np.int16)
        numbers = self._known(sites)
        if len(unknown := sites.codes[numbers < 0]):
            names = [sites.names[code] for code in dict.fromkeys(unknown.tolist())]
            self._admit(names, step, numbers)
            numbers = self._known(sites)
            self.overflow += int(np.count_nonzero(numbers < 0))
        return np.maximum(numbers, NETWORK)

    def note_views(self, sites: NDArray[np.int16], times_ms: NDArray[np.int64]) -> None:
        last = self.rows["last_view_ms"]
        if self._settings.by_site:
            np.maximum.at(last, sites, times_ms)
        last[NETWORK] = max(last[NETWORK], times_ms.max())

    def are_unwatched(self, step: int) -> NDArray[np.bool_]:
        unwatched: NDArray[np.bool_] = self.rows["last_step"] <= step - self._settings.forget_after
        return unwatched

    def note_step(self, heard: NDArray[np.bool_], watched_elsewhere: NDArray[np.float64], step: int) -> None:
        """Take the sites that had lines in the interval after this step, and for how long others have seen each."""
        first = heard & self.are_unwatched(step)
        self.rows["since"][first] = step - watched_elsewhere[first]
        self.rows["last_step"][heard] = step + 1

    def _known(self, sites: CodedIds) -> NDArray[np.int16]:
        if len(sites.names) > len(sites):
            return np.array([self._numbers.get(name, -1) for name in sites], np.int16)
        return np.array([self._numbers.get(name, -1) for name in sites.names], np.int16).take(sites.codes)

    def _admit(self, names: list[str], step: int, at_hand: NDArray[np.int16]) -> None:
        added = names[: MAX_SITES + 1 - len(self.names)]
        self.rows = np.concatenate([self.rows, _UNSEEN.repeat(len(added))])
        self.names = self.names + added
        if waiting := names[len(added) :]:
            stale = np.flatnonzero(self.are_unwatched(step)[: len(self.names) - len(added)])
            if len(stale := stale[stale != NETWORK]):
                stale = stale[~np.isin(stale, np.concatenate([self._in_use(), at_hand]))]
            for number, name in zip(stale.tolist(), waiting, strict=False):
                self.names[number], self.rows[number] = name, _UNSEEN[0]
        self._numbers = {name: number for number, name in enumerate(self.names)}
