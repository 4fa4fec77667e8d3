"""Puts the parcels of all sources in one order, whenever they come, and holds back what is ahead of the slowest.

Rows go by their turns. An interval closes before the last turn in which any source still had it open.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rcpd.tracking.settings import Settings
from rcpd.tracking.timing.state import NEVER
from rcpd.tracking.views import Views, join_views
from rcpd_streams.worker.repartition.parcels import AT_CLOSING, Parcel


@dataclass
class _Progress:
    """What is held is not stored. After a takeover it is read again, less the rows that had been handed on."""

    marks: list[int]  # each source's closed_before
    horizon: int = NEVER  # the rows before this interval have been handed on,
    turn_ms: int = NEVER  # and those before this turn,
    read_to: int = 0  # from the parcels before this offset
    held_from: int = 0
    turns_ms: list[int] = field(default_factory=list)  # each source's
    closed_before: int = NEVER


class _Held(NamedTuple):
    offset: int
    views: Views
    turns_ms: NDArray[np.int64]
    earliest_ms: int
    first_turn_ms: int


class _Closing(NamedTuple):
    closed_before: int
    turn_before_ms: int
    offset: int


class Gather:
    def __init__(self, settings: Settings, sources: range, saved: dict[str, Any] | None = None) -> None:
        self._settings, self._sources = settings, sources
        self._progress = progress = _Progress(**saved) if saved else _Progress([])
        for each in (progress.marks, progress.turns_ms):
            each += [NEVER] * (sources.stop - len(each))
        self.next_offset = progress.held_from
        self._held: list[_Held] = []
        self._closings: dict[int, deque[_Closing]] = {source: deque() for source in sources}

    @property
    def furthest(self) -> tuple[int, int]:
        """The highest closed_before and turn."""
        return max(self._progress.marks), max(self._progress.turns_ms)

    @property
    def turn_ms(self) -> int:
        """The slowest source's."""
        return self._progress.turn_ms

    def receive(self, offset: int, parcel: Parcel) -> bool:
        """False for a parcel that is being read again."""
        progress, source, views = self._progress, parcel.source, parcel.views
        turns_ms, turn_ms = parcel.turns_ms, parcel.turn_ms
        if turns_ms is None:  # from an earlier release
            turns_ms = np.full(len(views.times_ms), AT_CLOSING)
            turn_ms = max(parcel.closed_before * self._settings.interval_ms, NEVER)
        progress.marks[source] = max(progress.marks[source], parcel.closed_before)
        progress.turns_ms[source] = max(progress.turns_ms[source], turn_ms)
        self._closings[source] += (_Closing(*each, offset) for each in parcel.closings)
        is_again = offset < progress.read_to
        self._hold(offset, views, turns_ms, ~self._are_due(views, turns_ms) if is_again else None)
        return not is_again

    def release(self) -> Iterator[tuple[Views, int]]:
        """Views that may be counted now, each lot with the closed_before that follows it."""
        progress = self._progress
        if self.next_offset < progress.read_to:  # not all that was held has been read again
            return
        progress.read_to, closed_already = self.next_offset, progress.closed_before
        progress.turn_ms = max(progress.turn_ms, min(progress.turns_ms[source] for source in self._sources))
        closings = list(self._take_closings())
        progress.horizon = max(progress.horizon, progress.closed_before)
        views, turns_ms = self._take_due()
        offsets = [each.offset for each in self._held[:1]] + [
            each[0].offset for each in self._closings.values() if each
        ]
        progress.held_from = min(offsets, default=self.next_offset)
        # A row goes before the closing of its own interval, or else before the first one that is after its turn.
        ends, turns_before_ms = np.array(closings, np.int64).reshape(-1, 2).T
        own = ends.searchsorted(views.times_ms // self._settings.interval_ms, "right")
        lots = np.minimum(own, turns_before_ms.searchsorted(turns_ms, "right"))
        order = np.lexsort((views.times_ms, turns_ms, lots))
        cuts = lots[order].searchsorted(np.arange(len(closings) + 2)).tolist()
        for lot, closed_before in enumerate([*ends.tolist(), progress.closed_before]):
            if cuts[lot] < cuts[lot + 1] or closed_before > closed_already:
                yield views.take(order[cuts[lot] : cuts[lot + 1]]), (closed_already := closed_before)

    def save(self) -> dict[str, Any]:
        return asdict(self._progress)

    def _take_closings(self) -> Iterator[tuple[int, int]]:
        """Each closed_before that is due, with the turn before which it is."""
        progress, turn_before_ms = self._progress, NEVER
        slowest = min(progress.marks[source] for source in self._sources)
        while True:
            for waiting in self._closings.values():
                while waiting and waiting[0].closed_before <= progress.closed_before:
                    waiting.popleft()
            nexts = [waiting[0] for waiting in self._closings.values() if waiting]
            turn_before_ms = max([turn_before_ms, *(each.turn_before_ms for each in nexts)])
            if progress.closed_before >= slowest or turn_before_ms > progress.turn_ms:
                return
            progress.closed_before = min([slowest, *(each.closed_before for each in nexts)])
            yield progress.closed_before, turn_before_ms

    def _take_due(self) -> tuple[Views, NDArray[np.int64]]:
        progress, held, self._held = self._progress, self._held, []
        parts, turns_ms = [], [np.zeros(0, np.int64)]
        for each in held:
            is_open = each.earliest_ms // self._settings.interval_ms >= progress.horizon
            if is_open and each.first_turn_ms >= progress.turn_ms:
                self._held.append(each)
                continue
            due = self._are_due(each.views, each.turns_ms)
            parts.append(each.views.take(np.flatnonzero(due)))
            turns_ms.append(each.turns_ms[due])
            self._hold(each.offset, each.views, each.turns_ms, ~due)
        return join_views(parts, self._settings.preset.dimensions), np.concatenate(turns_ms)

    def _are_due(self, views: Views, turns_ms: NDArray[np.int64]) -> NDArray[np.bool_]:
        progress = self._progress
        return (views.times_ms // self._settings.interval_ms < progress.horizon) | (turns_ms < progress.turn_ms)

    def _hold(self, offset: int, views: Views, turns_ms: NDArray[np.int64], only: NDArray[np.bool_] | None) -> None:
        if only is not None:
            views, turns_ms = views.take(np.flatnonzero(only)), turns_ms[only]
        if views.video_ids:
            self._held.append(_Held(offset, views, turns_ms, int(views.times_ms.min()), int(turns_ms.min())))
