"""One input partition as a source: its views, summed and packed for the partitions that their videos belong to."""

from collections import deque
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from xxhash import xxh3_64_intdigest

from rcpd.state.blocks import BLOCK_BYTES
from rcpd.tracking.settings import Settings
from rcpd.tracking.timing.clock import NEVER
from rcpd.tracking.timing.gate import Gate
from rcpd.tracking.views import Rejection, Views, join_views
from rcpd_streams.worker.repartition.parcels import Parcel

_MOST_ROWS_AHEAD = 500_000  # that the others have to hold in memory
_LONGEST_IDLE_STEP_MS = 2000  # a longer break in the word of being caught up is no proof of silence


class Scatter:
    def __init__(self, settings: Settings, source: int, partitions: int, idle_after_ms: int) -> None:
        self._settings = settings
        self._source, self._partitions = source, partitions
        self._idle_after_ms = idle_after_ms
        self.gate = Gate(settings, settings.grace_ms)
        self._pending: list[Views] = []
        self._announced = NEVER
        self._sent: deque[tuple[int, int]] = deque()  # closed_before and the number of rows, for each sending
        self._silent_ms, self._confirmed_ms = 0, NEVER

    def add(self, views: Views, now_ms: int) -> list[Rejection]:
        if not views.video_ids:
            return []
        accepted, _, rejections = self.gate.admit(views, now_ms)
        if accepted.any():
            self._pending.append(views.take(np.flatnonzero(accepted)) if rejections else views)
            self._silent_ms, self._confirmed_ms = 0, NEVER
        return rejections

    def idle(self, confirmed_ms: int, furthest: int) -> None:
        """Take word of being caught up. A source that has long been silent stops holding the others back."""
        if self._confirmed_ms != NEVER:
            self._silent_ms += min(confirmed_ms - self._confirmed_ms, _LONGEST_IDLE_STEP_MS)
        self._confirmed_ms = confirmed_ms
        if self._silent_ms >= self._idle_after_ms:
            self.gate.idle(confirmed_ms)
            self.gate.close_before(furthest)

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
        names = [video_id.encode() for video_id in views.video_ids]
        homes = np.array([xxh3_64_intdigest(name) % self._partitions for name in names], np.int64)
        sizes = np.array(list(map(len, names)), np.int64) + 8 * (2 + views.counts.shape[1])
        for partition in range(self._partitions):
            rows = np.flatnonzero(homes == partition)
            if len(rows) or has_news:
                cuts = np.flatnonzero(np.diff(sizes[rows].cumsum() // BLOCK_BYTES)) + 1
                for start, stop in pairwise([0, *cuts.tolist(), len(rows)]):
                    mark = closed_before if stop == len(rows) else NEVER
                    yield partition, Parcel(self._source, mark, views.take(rows[start:stop]))
        earlier = self._sent.pop()[1] if self._sent and not has_news else 0
        self._sent.append((closed_before, earlier + len(names)))
        self._pending, self._announced = [], closed_before


def _summed(views: Views, interval_ms: int) -> Views:
    """One row for each video and interval."""
    numbers = {video_id: number for number, video_id in enumerate(dict.fromkeys(views.video_ids))}
    videos = np.fromiter(map(numbers.__getitem__, views.video_ids), np.int64, len(views.video_ids))
    _, ranks = np.unique(views.times_ms // interval_ms, return_inverse=True)
    _, firsts, groups = np.unique(ranks * len(numbers) + videos, return_index=True, return_inverse=True)
    sums = np.column_stack([np.bincount(groups, column) for column in views.counts.T]).astype(np.float64)
    return views.take(firsts)._replace(counts=sums)
