"""A log's views summed as they are read, so that memory follows the videos and the intervals, and not the lines."""

from dataclasses import replace

from rcpd.tracking import views
from rcpd_streams.input.files.table import ViewTable, merged

PORTION_ROWS = 100_000


class Sums:
    """A short log stays as it is."""

    def __init__(self, interval_ms: int) -> None:
        self._interval_ms = interval_ms
        self.tables: list[ViewTable] = []
        self._rows, self._limit = 0, PORTION_ROWS

    def add(self, table: ViewTable) -> None:
        self.tables.append(table)
        self._rows += len(table)
        if self._rows > self._limit:
            self.tables = [summed(merged(self.tables), self._interval_ms)]
            self._rows = len(self.tables[0])
            self._limit = self._rows + max(self._rows // 4, PORTION_ROWS)


def summed(table: ViewTable, interval_ms: int) -> ViewTable:
    """One row for each interval, video and site."""
    starts_ms = table.times_ms - table.times_ms % interval_ms
    sums, firsts = views.summed(table.views(), starts_ms // interval_ms)
    return replace(
        table,
        videos=table.videos[firsts],
        times_ms=starts_ms[firsts],
        counts=sums.counts,
        sites=sums.sites,
        sizes=sums.sizes,
        rows_summed_away=table.rows_read - len(firsts),
        has_rounded_times=table.has_rounded_times or bool((starts_ms != table.times_ms).any()),
        file_end_ms=table.end_ms,
    )
