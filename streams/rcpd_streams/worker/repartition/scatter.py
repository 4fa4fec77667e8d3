"""One input partition as a source: its views, summed and packed for the partitions that their videos belong to."""

from collections import deque
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from rcpd.state.blocks import BLOCK_BYTES
from rcpd.tracking.grouping import group
from rcpd.tracking.left_out import timely_lines
from rcpd.tracking.settings import Settings
from rcpd.tracking.timing.gate import Gate
from rcpd.tracking.timing.state import NEVER
from rcpd.tracking.views import CodedIds, LeftOut, Rejection, Views, join_views, summed
from rcpd_streams.worker.repartition.parcels import AT_CLOSING, Parcel
from rcpd_streams.worker.routes import Routes

_MOST_ROWS_AHEAD = 500_000  # that the others have to hold in memory
_LONGEST_IDLE_STEP_MS = 2000  # a longer break in the word of being caught up is no proof of silence
_FAR_BEHIND_MS = 3_600_000
_LONGEST_TURN_MS = 5000
_SILENT_TURN_MS = 1000  # in a live stream, a source that is silent for this long holds up no early rise
_ITEMS_IN_A_PARCEL = 1500  # of closings or of lines, which keeps it under a block's size


class Scatter:
    def __init__(self, settings: Settings, source: int, routes: Routes, idle_after_ms: int) -> None:
        self._settings = settings
        self._source, self._routes = source, routes
        self._idle_after_ms = idle_after_ms
        self.gate = Gate(settings, settings.grace_ms)
        self.turn_ms = NEVER
        self._turn_length_ms = min(settings.beat_ms, _LONGEST_TURN_MS)
        self._pending: list[tuple[Views, NDArray[np.int64]]] = []  # with their turns
        self._lines: list[LeftOut] = []
        self._closings: list[tuple[int, int]] = []
        self._announced = NEVER, NEVER
        self._sent: deque[tuple[int, int]] = deque()  # the turn and the number of rows, for each sending
        self._silent_ms, self._confirmed_ms = 0, NEVER
        self._stuck_at_ms: int | None = None  # where the clock stood, while the source is far behind the others

    def add(self, views: Views, now_ms: int) -> list[Rejection]:
        closed_before, admission = self.gate.closed_before, self.gate.admit(views, now_ms) if views.video_ids else None
        if lines := timely_lines(views, closed_before, admission, now_ms, self._settings):
            self._lines.append(_summed_lines(lines, self._settings.interval_ms))
        if admission is None:
            return []
        accepted, first_open, rejections, reached_ms = admission
        assert reached_ms is not None
        turns_ms = self._take_turns(np.append(closed_before, first_open), reached_ms)
        if accepted.any():
            self._pending.append((views.take(np.flatnonzero(accepted)) if rejections else views, turns_ms[accepted]))
            if not self._is_stuck():
                self._silent_ms, self._confirmed_ms, self._stuck_at_ms = 0, NEVER, None
        return rejections

    def idle(self, confirmed_ms: int, furthest: int, furthest_turn_ms: int = NEVER) -> None:
        """Take word of being caught up. A source that has long been silent or stuck stops holding the others back."""
        clock, interval_ms, closed_before = self.gate.clock, self._settings.interval_ms, self.gate.closed_before
        if self._confirmed_ms != NEVER:
            self._silent_ms += min(confirmed_ms - self._confirmed_ms, _LONGEST_IDLE_STEP_MS)
        self._confirmed_ms = confirmed_ms
        clock.idle(confirmed_ms, past_views=self._silent_ms >= self._idle_after_ms)
        if self._silent_ms >= self._idle_after_ms:
            clock.close_before(furthest)
        is_live = confirmed_ms - furthest_turn_ms <= interval_ms + self._settings.max_delay_ms
        follows = self._silent_ms >= (min(_SILENT_TURN_MS, self._idle_after_ms) if is_live else self._idle_after_ms)
        reached_ms = max(clock.time_ms, furthest_turn_ms if follows else NEVER)
        self._take_turns(np.array([closed_before, clock.closed_before]), np.array([reached_ms]))
        if (furthest - clock.closed_before - 2) * interval_ms <= _FAR_BEHIND_MS:
            self._stuck_at_ms = None
        elif self._stuck_at_ms is None:
            self._stuck_at_ms = clock.reached_ms

    def _is_stuck(self) -> bool:
        """Far behind, and going no faster than a wrong clock would. A replay does."""
        if self._stuck_at_ms is None:
            return False
        return self.gate.clock.reached_ms - self._stuck_at_ms <= 2 * self._silent_ms + self._settings.interval_ms

    def has_news(self) -> bool:
        """Whether the others may be waiting for a closing or a turn."""
        return (self.gate.closed_before, self.turn_ms) != self._announced

    def is_far_ahead(self, slowest_turn_ms: int) -> bool:
        """Whether to stop reading until the slowest source catches up. That one never stops."""
        while self._sent and self._sent[0][0] <= slowest_turn_ms:
            self._sent.popleft()
        return sum(rows for _, rows in self._sent) > _MOST_ROWS_AHEAD

    def take_parcels(self) -> Iterator[tuple[int, Parcel]]:
        """Each with its partition. Only a partition's last one moves its marks."""
        views, turns_ms = self._take_rows()
        video_ids, doubts, nothing = CodedIds.of(views.video_ids), self.gate.take_doubts(), np.zeros(0, np.int64)
        names = list(map(str.encode, video_ids.names))
        homes = self._routes.homes_of(names, self._source)[video_ids.codes]
        sizes = np.array(list(map(len, names)), np.int64)[video_ids.codes] + 8 * (5 + views.counts.shape[1])
        if views.sites:  # at worst, each row has a site of its own
            sizes += np.array([len(name.encode()) for name in views.sites.names])[views.sites.codes]
        empty = Parcel(self._source, NEVER, views.take(nothing), turns_ms=nothing)
        for partition in self._routes.peers(self._source):
            rows = np.flatnonzero(homes == partition)
            cuts = np.flatnonzero(np.diff(sizes[rows].cumsum() // BLOCK_BYTES)) + 1
            lots = [rows[start:stop] for start, stop in pairwise([0, *cuts.tolist(), len(rows)]) if start < stop]
            parcels = [empty._replace(views=views.take(lot), turns_ms=turns_ms[lot]) for lot in lots]
            for lines in self._lines if partition == self._source % self._routes.homes else ():
                pieces = (lines.take(lot) for lot in _lots(len(lines.lines)))
                parcels += (empty._replace(views=empty.views._replace(left_out=piece)) for piece in pieces)
            *earlier, closings = [self._closings[lot[0] : lot[-1] + 1] for lot in _lots(len(self._closings))] or [[]]
            parcels += (empty._replace(closings=each) for each in earlier)
            if parcels or self.has_news() or doubts:
                last = parcels.pop() if parcels and not earlier else empty
                last = last._replace(closed_before=self.gate.closed_before, turn_ms=self.turn_ms)
                parcels.append(last._replace(doubts=doubts, closings=closings))
            yield from ((partition, parcel) for parcel in parcels)
        earlier_rows = self._sent.pop()[1] if self._sent and self._sent[-1][0] == self.turn_ms else 0
        self._sent.append((self.turn_ms, earlier_rows + len(video_ids)))
        self._lines, self._closings, self._announced = [], [], (self.gate.closed_before, self.turn_ms)

    def _take_turns(self, closed_before: NDArray[np.int64], reached_ms: NDArray[np.int64]) -> NDArray[np.int64]:
        """The turn after each move of the clock. `closed_before` also has that from before the first."""
        turns_ms = np.append(self.turn_ms, np.maximum(reached_ms - reached_ms % self._turn_length_ms, self.turn_ms))
        moves = np.flatnonzero(np.diff(closed_before))
        self._closings += zip(closed_before[moves + 1].tolist(), turns_ms[moves].tolist(), strict=True)
        self.turn_ms = int(turns_ms[-1])
        return turns_ms[1:]

    def _take_rows(self) -> tuple[Views, NDArray[np.int64]]:
        pending, self._pending = self._pending, []
        views = join_views([part for part, _ in pending], self._settings.preset.dimensions)
        turns_ms = np.concatenate([np.zeros(0, np.int64), *(turns_ms for _, turns_ms in pending)])
        if self._settings.running_totals:  # only when their interval closes is the order of readings known
            return views, np.full(len(turns_ms), AT_CLOSING)
        views, firsts = summed(views, turns_ms, views.times_ms // self._settings.beat_ms)
        return views, turns_ms[firsts]


def _summed_lines(lines: LeftOut, interval_ms: int) -> LeftOut:
    firsts, groups = group(lines.times_ms // interval_ms, *[lines.sites.codes] if lines.sites else [])
    return lines.take(firsts)._replace(lines=np.bincount(groups, lines.lines).astype(np.float64))


def _lots(items: int) -> list[NDArray[np.int64]]:
    return [np.arange(start, min(start + _ITEMS_IN_A_PARCEL, items)) for start in range(0, items, _ITEMS_IN_A_PARCEL)]
