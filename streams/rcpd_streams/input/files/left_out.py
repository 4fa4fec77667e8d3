"""The lines that filters leave out, counted by time and site. They show whether a feed was alive."""

import numpy as np
import pyarrow as pa

from rcpd.tracking.views import CodedIds
from rcpd_streams.common.errors import UserError
from rcpd_streams.input.dialect import Dialect
from rcpd_streams.input.files.cells.zones import parse_zoned
from rcpd_streams.input.files.columns import distinct
from rcpd_streams.input.files.sums import Sums, summed
from rcpd_streams.input.files.table import ViewTable, merged


class LeftOutLines:
    """Of all the files that are read as one. A line whose time can't be read is dropped."""

    def __init__(self, dialect: Dialect, latest_ms: int, sum_over_ms: int | None) -> None:
        self._dialect, self._latest_ms, self._sums = dialect, latest_ms, Sums(sum_over_ms or 1)

    def add(self, times: pa.ChunkedArray, zones: pa.ChunkedArray | None, sites: pa.ChunkedArray | None) -> None:
        try:
            times_ms = parse_zoned(times, zones, self._dialect, [])
        except UserError:
            return
        if len(rows := np.flatnonzero((times_ms >= 0) & (times_ms <= self._latest_ms))):
            coded = None if sites is None else CodedIds(*distinct(sites))
            lines = ViewTable([""], np.zeros(len(times), np.int32), times_ms, np.ones((len(times), 1)), coded)
            self._sums.add(summed(lines.take(rows[np.argsort(times_ms[rows], kind="stable")]), 1))

    def table(self) -> ViewTable | None:
        return merged(self._sums.tables) if self._sums.tables else None
