"""Watches the open intervals, beat by beat, for videos that are far above their plan."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rcpd.demand.state import STEP_RATIO
from rcpd.state.part import State
from rcpd.tracking.forecasts import BYTE_UNIT
from rcpd.tracking.open_counts import Entries, OpenCounts
from rcpd.tracking.planner import Planner, Rise
from rcpd.tracking.settings import BYTES_PER_VIEW, Settings
from rcpd.tracking.sites.places import Places

_LEAST_VIEWS = 5.0  # in each of two beats, beyond the multiple of the plan
_LEAST_CELLS, _RISES_AT_ONCE = 256, 1024


class RiseWatch:
    """Its table of sums follows from the open counts and the plans, so it is made anew and never stored."""

    def __init__(self, settings: Settings, open_counts: OpenCounts, places: Places, planner: Planner) -> None:
        self._settings, self._open_counts, self._places, self._planner = settings, open_counts, places, planner
        self._beats = settings.interval_ms // settings.beat_ms
        least = max(_LEAST_VIEWS, (settings.demand_floor or 0) / self._beats)
        self._least = np.array([least, least * BYTES_PER_VIEW][: 1 + settings.with_bytes])
        self._last_beats = np.zeros(0, open_counts.entry_type)  # of the last closed interval
        self._keys, self._sums, self._used = np.zeros(0, np.int64), np.zeros((0, len(self._least))), 0
        self._first_open: int | None = None  # when the table was emptied

    def save(self) -> State:
        return {"last-beats": self._last_beats}

    def restore(self, state: State) -> None:
        self._last_beats = state["last-beats"]

    def note_closing(self, entries: Entries, views: NDArray[np.float64]) -> None:
        if self._beats > 1 and not entries["beat"].any():
            self._last_beats = self._last_beats[:0]
        elif self._beats > 1:
            last = entries[(entries["beat"] >= self._beats - 2) & (entries["slot"] >= 0)]
            self._last_beats = last[views[last["slot"]] >= _LEAST_VIEWS]

    def take(self, entries: Entries, first_open: int) -> None:
        """Call this before the entries join the open counts."""
        if self._beats == 1:
            return
        if first_open != self._first_open:
            journal = self._open_counts.unsummed()
            if not (len(self._last_beats) or entries["beat"].any() or journal["beat"].any()):
                return  # rows that sum whole intervals
            self._new_table(1 << (2 * self._used).bit_length())
            self._used, self._first_open = 0, first_open
            for earlier in (self._last_beats, self._open_counts.unsummed(), self._raised()):
                self._scan(earlier, judge=False)
        if rises := self._scan(entries, judge=True):
            self._planner.raise_early(rises)

    def _new_table(self, cells: int) -> None:
        from rcpd.tracking.rises.scan import EMPTY  # numba takes a second to import

        self._keys = np.full(max(cells, _LEAST_CELLS), EMPTY, np.int64)
        self._sums = np.zeros((len(self._keys), len(self._least)))

    def _raised(self) -> Entries:
        """As entries that give the table the plans of the videos that have been raised already."""
        from rcpd.tracking.rises.scan import PLAN

        raised = self._planner.rises()
        entries = np.zeros(len(raised), self._open_counts.entry_type)
        entries["slot"], entries["site"], entries["beat"] = raised["video"], raised["site"], PLAN
        entries["counts"][:, 0], entries["bytes"] = raised["views"], raised["bytes"]
        return entries

    def _scan(self, entries: Entries, judge: bool) -> list[Rise]:
        from rcpd.tracking.rises.scan import copy_table, scan

        rises, length, beat_ms = [], self._planner.forecasts.step_length, self._settings.beat_ms
        while len(entries):
            arguments: list[Any] = [
                *(self._keys, self._sums, self._used),
                *(entries[name] for name in ("interval", "beat", "slot", "site")),
                *(entries["counts"][:, 0], entries["bytes"], self._places.keys, self._places.slots),
                *self._planner.forecasts.published(),
                *((self._first_open or 0) // length, length, STEP_RATIO, BYTE_UNIT),
                *(self._beats, self._least, judge, found := np.empty((_RISES_AT_ONCE, 5))),
            ]
            done, self._used, number = scan(*arguments)
            rows = found[:number].tolist()
            rises += [Rise(int(video), int(site), int(beat) * beat_ms, *rest) for video, site, beat, *rest in rows]
            if len(entries := entries[done:]) and 3 * self._used > len(self._keys):
                keys, sums = self._keys, self._sums
                self._new_table(2 * len(keys))
                copy_table(keys, sums, self._keys, self._sums)
        return rises
