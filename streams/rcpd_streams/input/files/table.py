"""A file's views in memory, and each video's series."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rcpd.rfc3339 import format_time
from rcpd.tracking.views import CodedIds, LeftOut, Views, join_views, rounded
from rcpd_streams.common.errors import UserError

_LONGEST_SERIES = 20_000_000


class Series(NamedTuple):
    video_id: str
    interval_ms: int
    first_interval: int  # from the epoch
    counts: NDArray[np.float64]  # (intervals, dimensions)
    site: str = ""  # empty for all sites together
    sizes: NDArray[np.float64] | None = None  # (intervals,), in bytes


@dataclass(frozen=True)
class ViewTable:
    """At least one row, in time order."""

    video_ids: list[str]  # each once
    videos: NDArray[np.int32]  # (rows,), places in video_ids
    times_ms: NDArray[np.int64]  # (rows,)
    counts: NDArray[np.float64]  # (rows, dimensions)
    sites: CodedIds | None = None  # an empty name is no site
    sizes: NDArray[np.float64] | None = None  # (rows,), in bytes
    left_out: "ViewTable | None" = None  # counts the lines that filters left out, as of one video with no name
    silence_is_zero: bool = True  # not after a video's last reading of a running total
    rows_summed_away: int = 0
    has_rounded_times: bool = False  # down to the starts of their intervals
    site: str = ""  # the one that `at_site` narrowed it to
    file_end_ms: int = 0  # the time of the last row before it was narrowed or summed

    def __len__(self) -> int:
        return len(self.times_ms)

    @property
    def rows_read(self) -> int:
        return len(self) + self.rows_summed_away

    @property
    def end_ms(self) -> int:
        """The exact time of the file's last row, at any site."""
        return max(self.file_end_ms, int(self.times_ms[-1]))

    @property
    def site_names(self) -> list[str]:
        """Those that have a row, sorted."""
        return [] if self.sites is None else sorted(filter(None, _used(self.sites).names))

    def views(self, rows: slice = slice(None)) -> Views:
        sites = None if self.sites is None else self.sites[rows]
        sizes = None if self.sizes is None else self.sizes[rows]
        video_ids = CodedIds(self.video_ids, self.videos[rows])
        return Views(video_ids, self.times_ms[rows], self.counts[rows], None, sites, sizes)

    def batches(self, size: int = 100_000) -> Iterator[Views]:
        """A left-out line comes before the views of its time. Those after the last view are in the last batch."""
        after = np.zeros(0, np.int64) if self.left_out is None else self.times_ms.searchsorted(self.left_out.times_ms)
        for start in range(0, len(self), size):
            views = self.views(slice(start, start + size))
            rows = slice(*after.searchsorted([start, start + size + (start + size >= len(self))]))
            if self.left_out is not None and rows.start < rows.stop:
                lines = self.left_out.views(rows)
                left_out = LeftOut(after[rows] - start, lines.times_ms, lines.counts[:, 0], lines.sites)
                views = views._replace(left_out=left_out)
            yield views

    def take(self, rows: NDArray[np.intp]) -> "ViewTable":
        """These rows, which may be none, with only their own videos."""
        views = self.views().take(rows)
        ids = _used(CodedIds.of(views.video_ids))
        named = replace(self, video_ids=ids.names, videos=ids.codes.astype(np.int32, copy=False))
        return replace(named, times_ms=views.times_ms, counts=views.counts, sites=views.sites, sizes=views.sizes)

    def at_site(self, name: str) -> "ViewTable":
        """That site's rows alone. Its series still run to the end of the whole file."""
        if self.sites is None:
            raise UserError("--site needs --site-field, which names the field that holds the site")
        if not name or not len(rows := _rows_at(self.sites, name)):
            known = f"its sites are {', '.join(self.site_names):.200}" if self.site_names else "no row has one"
            raise UserError(f"the file has no site {name!r}; {known}")
        left_out = self.left_out and self.left_out.take(_rows_at(self.left_out.sites, name))
        return replace(self.take(rows), left_out=left_out or None, site=name, file_end_ms=self.end_ms)

    def moved(self, new_times: Callable[[NDArray[np.int64]], NDArray[np.int64]]) -> "ViewTable":
        """With other times, which must keep their order."""
        left_out = self.left_out and self.left_out.moved(new_times)
        return replace(self, times_ms=new_times(self.times_ms), left_out=left_out, file_end_ms=0)

    def scaled(self, sample_rate: float) -> "ViewTable":
        """The counts before sampling. Each stays whole, and what rounding takes goes to the next row of its series."""
        if sample_rate == 1:
            return self
        counts, keys = np.empty_like(self.counts), self.series_keys()
        order = np.argsort(keys, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
            counts[rows] = np.diff(np.rint(self.counts[rows].cumsum(axis=0) / sample_rate), axis=0, prepend=0)
        sizes = None if self.sizes is None else np.rint(self.sizes / sample_rate)
        return replace(self, counts=np.where(self.counts < 0, self.counts, counts), sizes=sizes)

    def series_keys(self) -> NDArray[np.integer]:
        """A number for each row, which is the same for the rows of one video at one site."""
        return self.videos if self.sites is None else self.videos * np.int64(len(self.sites.names)) + self.sites.codes

    def steps_ms(self) -> NDArray[np.int64]:
        """The time from each row to the next of its video and site."""
        order = np.argsort(keys := self.series_keys(), kind="stable")
        return np.asarray(np.diff(self.times_ms[order])[np.diff(keys[order]) == 0])

    def total_views(self) -> dict[str, float]:
        totals = rounded(np.bincount(self.videos, self.counts[:, 0], len(self.video_ids)))
        return dict(zip(self.video_ids, totals.tolist(), strict=True))

    def series(self, video_ids: Iterable[str], interval_ms: int) -> Iterator[Series]:
        """Each from its first view or byte to the file's end, with zeros between. A video with neither has no series.

        An interval with no reading repeats the one before.
        """
        for video_id in video_ids:
            all_rows = self._rows.get(video_id, np.zeros(0, np.intp))
            used = (self.counts[all_rows] > 0).any(axis=1)
            if not (used := used if self.sizes is None else used | (self.sizes[all_rows] > 0)).any():
                continue
            rows = all_rows[used.argmax() :]
            last_interval = (self.end_ms if self.silence_is_zero else int(self.times_ms[all_rows[-1]])) // interval_ms
            intervals = self.times_ms[rows] // interval_ms
            first = int(intervals[0])
            if (length := last_interval + 1 - first) > _LONGEST_SERIES:
                span = f"from {format_time(first * interval_ms)} to {format_time(self.end_ms)}"
                raise UserError(f"{video_id} has {length:,} intervals, {span}: check its times, or raise --interval")
            sums = [np.bincount(intervals - first, column, length) for column in self.counts[rows].T]
            known = np.maximum.accumulate(np.arange(length) * (sums[0] >= 0))
            sizes = (
                None if self.sizes is None else np.bincount(intervals - first, self.sizes[rows], length).astype(float)
            )
            yield Series(video_id, interval_ms, first, rounded(np.column_stack(sums)[known]), self.site, sizes)

    @cached_property
    def _rows(self) -> dict[str, NDArray[np.intp]]:
        ends = np.bincount(self.videos, minlength=len(self.video_ids)).cumsum()
        return dict(zip(self.video_ids, np.split(np.argsort(self.videos, kind="stable"), ends[:-1]), strict=True))


def merged(tables: Sequence[ViewTable]) -> ViewTable:
    if len(tables) == 1:
        return tables[0]
    views = join_views([table.views() for table in tables], tables[0].counts.shape[1])
    views = views.take(np.argsort(views.times_ms, kind="stable"))
    ids, left_out = CodedIds.of(views.video_ids), [table.left_out for table in tables if table.left_out]
    return ViewTable(
        *(ids.names, ids.codes.astype(np.int32), views.times_ms, views.counts, views.sites, views.sizes),
        left_out=merged(left_out) if left_out else None,
        rows_summed_away=sum(table.rows_summed_away for table in tables),
        has_rounded_times=any(table.has_rounded_times for table in tables),
        file_end_ms=max(table.end_ms for table in tables),
    )


def _used(ids: CodedIds) -> CodedIds:
    used = np.bincount(ids.codes, minlength=len(ids.names)) > 0
    if used.all():
        return ids
    return CodedIds(list(compress(ids.names, used)), (used.cumsum(dtype=np.int32) - 1)[ids.codes])


def _rows_at(sites: CodedIds | None, name: str) -> NDArray[np.intp]:
    if sites is None or name not in sites.names:
        return np.zeros(0, np.intp)
    return np.flatnonzero(sites.codes == sites.names.index(name))
