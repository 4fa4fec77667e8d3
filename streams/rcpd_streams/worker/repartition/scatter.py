"""One input partition as a source: its views, summed and packed for the partitions that their videos belong to."""

from collections import deque
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from rcpd.state.blocks import BLOCK_BYTES
from rcpd.tracking.settings import Settings
from rcpd.tracking.timing.gate import Gate
from rcpd.tracking.timing.state import NEVER
from rcpd.tracking.views import CodedIds, Rejection, Views, join_views
from rcpd_streams.worker.repartition.parcels import Parcel
from rcpd_streams.worker.routes import Routes

_MOST_ROWS_AHEAD = 500_000  # that the others have to hold in memory
_LONGEST_IDLE_STEP_MS = 2000  # a longer break in the word of being caught up is no proof of silence
_FAR_BEHIND_MS = 3_600_000


class Scatter:
    def __init__(self, settings: Settings, source: int, routes: Routes, idle_after_ms: int) -> None:
        self._settings = settings
        self._source, self._routes = source, routes
        self._idle_after_ms = idle_after_ms
        self.gate = Gate(settings, settings.grace_ms)
        self._pending: list[Views] = []
        self._announced = NEVER
        self._sent: deque[tuple[int, int]] = deque()  # closed_before and the number of rows, for each sending
        self._silent_ms, self._confirmed_ms = 0, NEVER
        self._stuck_at_ms: int | None = None  # where the clock stood, while the source is far behind the others

    def add(self, views: Views, now_ms: int) -> list[Rejection]:
        if not views.video_ids:
            return []
        accepted, _, rejections, _ = self.gate.admit(views, now_ms)
        if accepted.any():
            self._pending.append(views.take(np.flatnonzero(accepted)) if rejections else views)
            if not self._is_stuck():
                self._silent_ms, self._confirmed_ms, self._stuck_at_ms = 0, NEVER, None
        return rejections

    def idle(self, confirmed_ms: int, furthest: int) -> None:
        """Take word of being caught up. A source that has long been silent or stuck stops holding the others back."""
        clock, interval_ms = self.gate.clock, self._settings.interval_ms
        if self._confirmed_ms != NEVER:
            self._silent_ms += min(confirmed_ms - self._confirmed_ms, _LONGEST_IDLE_STEP_MS)
        self._confirmed_ms = confirmed_ms
        clock.idle(confirmed_ms, past_views=self._silent_ms >= self._idle_after_ms)
        if self._silent_ms >= self._idle_after_ms:
            clock.close_before(furthest)
        if (furthest - clock.closed_before - 2) * interval_ms <= _FAR_BEHIND_MS:
            self._stuck_at_ms = None
        elif self._stuck_at_ms is None:
            self._stuck_at_ms = clock.reached_ms

    def _is_stuck(self) -> bool:
        """Far behind, and going no faster than a wrong clock would. A replay does."""
        if self._stuck_at_ms is None:
            return False
        return self.gate.clock.reached_ms - self._stuck_at_ms <= 2 * self._silent_ms + self._settings.interval_ms

    def has_closed_intervals(self) -> bool:
        return self.gate.closed_before != self._announced

    def is_far_ahead(self, horizon: int) -> bool:
        """Whether to stop reading until the slowest source catches up. That one never stops."""
        while self._sent and self._sent[0][0] <= horizon:
            self._sent.popleft()
        return sum(rows for _, rows in self._sent) > _MOST_ROWS_AHEAD

    def take_parcels(self) -> Iterator[tuple[int, Parcel]]:
        """Each with its partition."""
        views = join_views(self._pending, self._settings.preset.dimensions)
        if self._pending and not self._settings.running_totals:
            views = _summed(views, self._settings.interval_ms)
        closed_before, has_news = self.gate.closed_before, self.has_closed_intervals()
        video_ids, doubts = CodedIds.of(views.video_ids), self.gate.take_doubts()
        names = list(map(str.encode, video_ids.names))
        homes = self._routes.homes_of(names, self._source)[video_ids.codes]
        sizes = np.array(list(map(len, names)), np.int64)[video_ids.codes] + 8 * (2 + views.counts.shape[1])
        for partition in self._routes.peers(self._source):
            rows = np.flatnonzero(homes == partition)
            if len(rows) or has_news or doubts:
                cuts = np.flatnonzero(np.diff(sizes[rows].cumsum() // BLOCK_BYTES)) + 1
                for start, stop in pairwise([0, *cuts.tolist(), len(rows)]):
                    mark, own = (closed_before, doubts) if stop == len(rows) else (NEVER, [])
                    yield partition, Parcel(self._source, mark, views.take(rows[start:stop]), own)
        earlier = self._sent.pop()[1] if self._sent and not has_news else 0
        self._sent.append((closed_before, earlier + len(video_ids)))
        self._pending, self._announced = [], closed_before


def _summed(views: Views, interval_ms: int) -> Views:
    """One row for each video and interval."""
    video_ids = CodedIds.of(views.video_ids)
    intervals = views.times_ms // interval_ms
    ranks = np.searchsorted(np.unique(intervals), intervals)
    _, firsts, groups = np.unique(
        ranks * len(video_ids.names) + video_ids.codes, return_index=True, return_inverse=True
    )
    sums = np.column_stack([np.bincount(groups, column) for column in views.counts.T]).astype(np.float64)
    return views.take(firsts)._replace(counts=sums)
