"""A batch of views, their limits, and why one may be turned away."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rcpd.tracking.grouping import group, sum_by
from rcpd.tracking.packing import int64_array

MAX_ID_BYTES = 1024  # in UTF-8
MAX_SITE_BYTES = 128
MAX_COUNT = 10**15
MAX_BYTES = 10**18
COUNT_STEPS = 1024  # counts are whole multiples of one in so many, so sums are exact in any order, up to 10^12
# In place of a count that is not known. It is too small to change a sum of real counts once that is rounded.
NO_READING = -(2.0**-30)


@dataclass(frozen=True)
class CodedIds(Sequence[str]):
    """IDs as places in a list of different names. Then only each name needs a look-up by its text, not each view."""

    names: list[str]
    codes: NDArray[np.integer]

    @classmethod
    def of(cls, video_ids: Sequence[str]) -> "CodedIds":
        if isinstance(video_ids, CodedIds):
            return video_ids
        firsts: dict[str, int] = {}
        places = int64_array(map(firsts.setdefault, video_ids, count()), len(video_ids))
        return cls(list(firsts), (places == np.arange(len(places))).cumsum()[places] - 1)

    @classmethod
    def of_repeating(cls, names: list[str], codes: NDArray[np.integer]) -> "CodedIds":
        different = cls.of(names)
        return cls(different.names, different.codes[codes])

    def take(self, rows: NDArray[np.integer] | slice) -> "CodedIds":
        return CodedIds(self.names, self.codes[rows])

    def __len__(self) -> int:
        return len(self.codes)

    def __iter__(self) -> Iterator[str]:
        return map(self.names.__getitem__, self.codes.tolist())

    def __getitem__(self, place: Any) -> Any:
        codes = self.codes[place]
        return CodedIds(self.names, codes) if isinstance(place, slice) else self.names[codes]


def ids_at(video_ids: Sequence[str], rows: NDArray[np.intp]) -> Sequence[str]:
    if isinstance(video_ids, CodedIds):
        return video_ids.take(rows)
    return list(map(video_ids.__getitem__, rows.tolist()))


def hashes_of(video_ids: Sequence[str]) -> NDArray[np.int64]:
    """They hold in this process only."""
    if isinstance(video_ids, CodedIds) and len(video_ids.names) <= len(video_ids):
        return hashes_of(video_ids.names).take(video_ids.codes)
    return int64_array(map(hash, video_ids), len(video_ids))


class LeftOut(NamedTuple):
    """Lines that a filter left out. They are no views, but they show that the feed is alive."""

    after: NDArray[np.int64]  # how many of the batch's views came before each row
    times_ms: NDArray[np.int64]
    lines: NDArray[np.float64]  # how many each row stands for
    sites: CodedIds | None = None

    def take(self, rows: NDArray[np.intp]) -> "LeftOut":
        return LeftOut(self.after[rows], self.times_ms[rows], self.lines[rows], self.sites and self.sites.take(rows))


class Views(NamedTuple):
    """Views in order of arrival. IDs are not empty, and counts are from 0 to MAX_COUNT, or NO_READING."""

    video_ids: Sequence[str]
    times_ms: NDArray[np.int64]  # (views,)
    counts: NDArray[np.float64]  # (views, dimensions)
    sent_ms: NDArray[np.int64] | None = None  # the producer's own stamps, where there are any
    sites: CodedIds | None = None  # an empty name is no site
    sizes: NDArray[np.float64] | None = None  # whole bytes, up to MAX_BYTES; a row may have these and no views
    left_out: LeftOut | None = None

    def take(self, rows: NDArray[np.intp]) -> "Views":
        """These rows, without the stamps and the lines that were left out."""
        sites = None if self.sites is None else self.sites.take(rows)
        sizes = None if self.sizes is None else self.sizes[rows]
        return Views(ids_at(self.video_ids, rows), self.times_ms[rows], self.counts[rows], None, sites, sizes)


def rounded(counts: NDArray[Any]) -> NDArray[np.float64]:
    """To whole steps, so that NO_READING becomes 0."""
    steps: NDArray[np.float64] = np.abs(np.rint(counts * COUNT_STEPS))
    return steps / COUNT_STEPS


def join_views(parts: Sequence[Views], dimensions: int) -> Views:
    times_ms = np.concatenate([np.zeros(0, np.int64), *(part.times_ms for part in parts)])
    counts = np.concatenate([np.zeros((0, dimensions)), *(part.counts for part in parts)])
    views = Views(join_ids([part.video_ids for part in parts]), times_ms, counts)
    if any(part.sites is not None for part in parts):
        nowhere = (CodedIds([""], np.zeros(len(part.times_ms), np.int64)) for part in parts)
        views = views._replace(sites=join_ids([part.sites or none for part, none in zip(parts, nowhere, strict=True)]))
    if any(part.sizes is not None for part in parts):
        sizes = [np.zeros(len(part.times_ms)) if part.sizes is None else part.sizes for part in parts]
        views = views._replace(sizes=np.concatenate(sizes))
    return views


def summed(views: Views, *apart_by: NDArray[np.int64]) -> tuple[Views, NDArray[np.int64]]:
    """One row for each video and site that are alike in these columns, in their order, and the first row of each."""
    names = (CodedIds.of(views.video_ids), views.sites)
    firsts, groups = group(*apart_by, *(each.codes for each in names if each is not None))
    sizes = None if views.sizes is None else sum_by(groups, views.sizes[:, None], len(firsts)).ravel()
    return views.take(firsts)._replace(counts=sum_by(groups, views.counts, len(firsts)), sizes=sizes), firsts


def join_ids(parts: Sequence[Sequence[str]]) -> CodedIds:
    names: list[str] = []
    codes = [np.zeros(0, np.int64)]
    for ids in map(CodedIds.of, parts):
        codes.append(ids.codes + np.int64(len(names)))
        names += ids.names
    return CodedIds.of_repeating(names, np.concatenate(codes))


class Rejection(NamedTuple):
    index: int  # type: ignore[assignment]  # the place in the batch
    reason: str
    detail: str
