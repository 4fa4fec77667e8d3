"""A file's views in memory, and each video's series."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rcpd.rfc3339 import format_time
from rcpd.tracking.views import CodedIds, Views, rounded
from rcpd_streams.common.errors import UserError

_LONGEST_SERIES = 20_000_000


class Series(NamedTuple):
    video_id: str
    interval_ms: int
    first_interval: int  # from the epoch
    counts: NDArray[np.float64]  # (intervals, dimensions)


@dataclass(frozen=True)
class ViewTable:
    """At least one row, in time order."""

    video_ids: list[str]  # each once
    videos: NDArray[np.int32]  # (rows,), places in video_ids
    times_ms: NDArray[np.int64]  # (rows,)
    counts: NDArray[np.float64]  # (rows, dimensions)
    silence_is_zero: bool = True  # not after a video's last reading of a running total
    rows_summed_away: int = 0
    has_rounded_times: bool = False  # down to the starts of their intervals

    def __len__(self) -> int:
        return len(self.times_ms)

    @property
    def rows_read(self) -> int:
        return len(self) + self.rows_summed_away

    def batches(self, size: int = 100_000) -> Iterator[Views]:
        for start in range(0, len(self), size):
            rows = slice(start, start + size)
            yield Views(CodedIds(self.video_ids, self.videos[rows]), self.times_ms[rows], self.counts[rows])

    def scaled(self, sample_rate: float) -> "ViewTable":
        """The counts before sampling. Each stays whole, and what rounding takes goes to the video's next row."""
        if sample_rate == 1:
            return self
        counts = np.empty_like(self.counts)
        for rows in self._rows.values():
            counts[rows] = np.diff(np.rint(self.counts[rows].cumsum(axis=0) / sample_rate), axis=0, prepend=0)
        return replace(self, counts=np.where(self.counts < 0, self.counts, counts))

    def steps_ms(self) -> NDArray[np.int64]:
        """The time from each row to the next of its video."""
        order = np.argsort(self.videos, kind="stable")
        return np.asarray(np.diff(self.times_ms[order])[np.diff(self.videos[order]) == 0])

    def total_views(self) -> dict[str, float]:
        totals = rounded(np.bincount(self.videos, self.counts[:, 0], len(self.video_ids)))
        return dict(zip(self.video_ids, totals.tolist(), strict=True))

    def series(self, video_ids: Iterable[str], interval_ms: int) -> Iterator[Series]:
        """Each from its first view to the file's end, with zeros between. A video with no view has no series.

        An interval with no reading repeats the one before.
        """
        for video_id in video_ids:
            all_rows = self._rows[video_id]
            if not (viewed := (self.counts[all_rows] > 0).any(axis=1)).any():
                continue
            rows = all_rows[viewed.argmax() :]
            last_interval = int(self.times_ms[-1 if self.silence_is_zero else all_rows[-1]]) // interval_ms
            intervals = self.times_ms[rows] // interval_ms
            first = int(intervals[0])
            if (length := last_interval + 1 - first) > _LONGEST_SERIES:
                span = f"from {format_time(first * interval_ms)} to {format_time(int(self.times_ms[-1]))}"
                raise UserError(f"{video_id} has {length:,} intervals, {span}: check its times, or raise --interval")
            sums = [np.bincount(intervals - first, column, length) for column in self.counts[rows].T]
            known = np.maximum.accumulate(np.arange(length) * (sums[0] >= 0))
            yield Series(video_id, interval_ms, first, rounded(np.column_stack(sums)[known]))

    @cached_property
    def _rows(self) -> dict[str, NDArray[np.intp]]:
        ends = np.bincount(self.videos, minlength=len(self.video_ids)).cumsum()
        return dict(zip(self.video_ids, np.split(np.argsort(self.videos, kind="stable"), ends[:-1]), strict=True))


def merged(tables: Sequence[ViewTable]) -> ViewTable:
    if len(tables) == 1:
        return tables[0]
    numbers: dict[str, int] = {}
    codes = [
        np.array([numbers.setdefault(each, len(numbers)) for each in table.video_ids], np.int32) for table in tables
    ]
    videos = np.concatenate([own[table.videos] for own, table in zip(codes, tables, strict=True)])
    times_ms, counts = (np.concatenate([getattr(table, name) for table in tables]) for name in ("times_ms", "counts"))
    order = np.argsort(times_ms, kind="stable")
    return ViewTable(
        list(numbers),
        *(videos[order], times_ms[order], counts[order]),
        rows_summed_away=sum(table.rows_summed_away for table in tables),
        has_rounded_times=any(table.has_rounded_times for table in tables),
    )
