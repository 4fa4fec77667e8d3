"""Puts the parcels of all sources in time order, and holds back what is ahead of the slowest."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np

from rcpd.tracking.settings import Settings
from rcpd.tracking.timing.state import NEVER, Doubt
from rcpd.tracking.views import Views, join_views
from rcpd_streams.worker.repartition.parcels import Parcel


@dataclass
class _Progress:
    """What is held is not stored. After a takeover it is read again, less the rows that had been handed on."""

    marks: list[int]  # each source's closed_before
    horizon: int = NEVER  # the rows before this interval have been handed on,
    read_to: int = 0  # from the parcels before this offset
    held_from: int = 0


class _Held(NamedTuple):
    offset: int
    earliest_ms: int
    views: Views


class Gather:
    def __init__(self, settings: Settings, sources: range, saved: dict[str, Any] | None = None) -> None:
        self._settings, self._sources = settings, sources
        self._progress = _Progress(**saved) if saved else _Progress([])
        self._progress.marks += [NEVER] * (sources.stop - len(self._progress.marks))
        self.next_offset = self._progress.held_from
        self._held: list[_Held] = []
        # Sums can go on before their interval closes. Readings must wait, as only then is their order known.
        self._lead = 0 if settings.running_totals else 2 + (settings.grace_ms or 0) // settings.interval_ms

    @property
    def slowest(self) -> int:
        return min(self._progress.marks[source] for source in self._sources)

    @property
    def furthest(self) -> int:
        return max(self._progress.marks)

    @property
    def horizon(self) -> int:
        return self._progress.horizon

    def receive(self, offset: int, parcel: Parcel) -> Sequence[Doubt]:
        """Returns the parcel's doubts, unless it is being read again."""
        progress, views = self._progress, parcel.views
        progress.marks[parcel.source] = max(progress.marks[parcel.source], parcel.closed_before)
        if offset < progress.read_to:
            views = views.take(np.flatnonzero(views.times_ms // self._settings.interval_ms >= progress.horizon))
        self._hold(offset, views)
        return () if offset < progress.read_to else parcel.doubts

    def release(self) -> Views | None:
        """The views that may be counted now, in time order. None until all that was held has been read again."""
        progress, interval_ms = self._progress, self._settings.interval_ms
        if self.next_offset < progress.read_to:
            return None
        progress.read_to, progress.horizon = self.next_offset, max(progress.horizon, self.slowest + self._lead)
        held, self._held, ready = self._held, [], []
        for each in held:
            if each.earliest_ms // interval_ms >= progress.horizon:
                self._held.append(each)
                continue
            due = each.views.times_ms // interval_ms < progress.horizon
            ready.append(each.views.take(np.flatnonzero(due)))
            self._hold(each.offset, each.views.take(np.flatnonzero(~due)))
        progress.held_from = self._held[0].offset if self._held else self.next_offset
        views = join_views(ready, self._settings.preset.dimensions)
        return views.take(np.argsort(views.times_ms, kind="stable"))

    def save(self) -> dict[str, Any]:
        return asdict(self._progress)

    def _hold(self, offset: int, views: Views) -> None:
        if views.video_ids:
            self._held.append(_Held(offset, int(views.times_ms.min()), views))
