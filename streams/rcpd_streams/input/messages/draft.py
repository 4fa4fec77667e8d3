"""What the readers have made of each record of a fetch so far."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rcpd.tracking.views import CodedIds, LeftOut, Rejection, Views
from rcpd_streams.input.dialect import Dialect
from rcpd_streams.input.machine_code import Numbers
from rcpd_streams.input.messages.fields import Passed, View
from rcpd_streams.input.messages.formats import RejectedError

NOTHING, DOUBTFUL, LEFT_OUT = -1, -2, -3  # in place of a code


@dataclass
class Draft:
    """The arrays have one element for each record. Names may repeat."""

    names: list[str]
    codes: Numbers  # a view's place in `names`
    times_ms: Numbers
    counts: NDArray[np.float64]
    site_names: list[str]
    site_codes: Numbers | None
    sizes: NDArray[np.float64] | None
    rejections: list[Rejection]

    @classmethod
    def blank(cls, size: int, dialect: Dialect) -> "Draft":
        times_ms, counts = np.zeros(size, np.int64), np.empty((size, 1 + len(dialect.metrics)))
        site_codes = np.zeros(size, np.int64) if dialect.site_field else None
        sizes = np.zeros(size) if dialect.bytes_field else None
        return cls([], np.full(size, DOUBTFUL), times_ms, counts, [""], site_codes, sizes, [])

    def put(self, place: int, found: View | Passed | RejectedError | None) -> None:
        if isinstance(found, RejectedError):
            self.rejections.append(Rejection(place, *found.args))
        if found is None or isinstance(found, RejectedError):
            self.codes[place] = NOTHING
            return
        self.times_ms[place] = found.time_ms
        if self.site_codes is not None:
            self.site_codes[place] = len(self.site_names)
            self.site_names.append(found.site)
        if isinstance(found, Passed):
            self.codes[place] = LEFT_OUT
            return
        self.codes[place], self.counts[place] = len(self.names), found.counts
        self.names.append(found.video_id)
        if self.sizes is not None:
            self.sizes[place] = found.size

    def doubtful(self, rows: Numbers) -> list[int]:
        found: list[int] = rows[self.codes[rows] == DOUBTFUL].tolist()
        return found

    def spread(self, rows: Numbers) -> "Draft":
        """With these rows, which are all of them in order, but some repeated."""
        rejections = [each._replace(index=int(rows.searchsorted(each.index))) for each in self.rejections]
        site_codes = None if self.site_codes is None else self.site_codes[rows]
        sizes = None if self.sizes is None else self.sizes[rows]
        columns = self.codes[rows], self.times_ms[rows], self.counts[rows]
        return Draft(self.names, *columns, self.site_names, site_codes, sizes, rejections)

    def views(self, sent_ms: Numbers) -> tuple[Views, Numbers]:
        """And each view's place among the records."""
        is_view = self.codes >= 0
        places, others = np.flatnonzero(is_view), np.flatnonzero(self.codes == LEFT_OUT)
        sites = other_sites = left_out = None
        if self.site_codes is not None:
            every = CodedIds.of_repeating(self.site_names, self.site_codes)
            sites, other_sites = (CodedIds(every.names, every.codes[rows]) for rows in (places, others))
        if len(others):
            left_out = LeftOut(is_view.cumsum()[others], self.times_ms[others], np.ones(len(others)), other_sites)
        repeat = len(set(self.names)) < len(self.names)
        video_ids = (CodedIds.of_repeating if repeat else CodedIds)(self.names, self.codes[places])
        sizes = None if self.sizes is None else self.sizes[places]
        columns = self.times_ms[places], self.counts[places], sent_ms[places]
        return Views(video_ids, *columns, sites, sizes, left_out), places
