"""A batch of views, their limits, and why one may be turned away."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rcpd.tracking.packing import int64_array

MAX_ID_BYTES = 1024  # in UTF-8
MAX_COUNT = 10**12
COUNT_STEPS = 1024  # counts are whole multiples of one in so many, so sums are exact in any order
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

    def __len__(self) -> int:
        return len(self.codes)

    def __iter__(self) -> Iterator[str]:
        return map(self.names.__getitem__, self.codes.tolist())

    def __getitem__(self, place: Any) -> Any:
        codes = self.codes[place]
        return CodedIds(self.names, codes) if isinstance(place, slice) else self.names[codes]


def ids_at(video_ids: Sequence[str], rows: NDArray[np.intp]) -> Sequence[str]:
    if isinstance(video_ids, CodedIds):
        return CodedIds(video_ids.names, video_ids.codes[rows])
    return list(map(video_ids.__getitem__, rows.tolist()))


def hashes_of(video_ids: Sequence[str]) -> NDArray[np.int64]:
    """They hold in this process only."""
    if isinstance(video_ids, CodedIds) and len(video_ids.names) <= len(video_ids):
        return hashes_of(video_ids.names).take(video_ids.codes)
    return int64_array(map(hash, video_ids), len(video_ids))


class Views(NamedTuple):
    """Views in order of arrival. IDs are not empty, and counts are from 0 to MAX_COUNT, or NO_READING."""

    video_ids: Sequence[str]
    times_ms: NDArray[np.int64]  # (views,)
    counts: NDArray[np.float64]  # (views, dimensions)
    sent_ms: NDArray[np.int64] | None = None  # the producer's own stamps, where there are any

    def take(self, rows: NDArray[np.intp]) -> "Views":
        """These rows, without the stamps."""
        return Views(ids_at(self.video_ids, rows), self.times_ms[rows], self.counts[rows])


def rounded(counts: NDArray[Any]) -> NDArray[np.float64]:
    """To whole steps, so that NO_READING becomes 0."""
    steps: NDArray[np.float64] = np.abs(np.rint(counts * COUNT_STEPS))
    return steps / COUNT_STEPS


def join_views(parts: Sequence[Views], dimensions: int) -> Views:
    times_ms = np.concatenate([np.zeros(0, np.int64), *(part.times_ms for part in parts)])
    counts = np.concatenate([np.zeros((0, dimensions)), *(part.counts for part in parts)])
    names: list[str] = []
    codes = [np.zeros(0, np.int64)]
    for video_ids in (CodedIds.of(part.video_ids) for part in parts):
        codes.append(video_ids.codes + np.int64(len(names)))
        names += video_ids.names
    return Views(CodedIds.of_repeating(names, np.concatenate(codes)), times_ms, counts)


class Rejection(NamedTuple):
    index: int  # type: ignore[assignment]  # the place in the batch
    reason: str
    detail: str
