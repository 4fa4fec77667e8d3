"""A batch of views, their limits, and why one may be turned away."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

MAX_ID_BYTES = 1024  # in UTF-8
MAX_COUNT = 10**12  # counts are whole numbers, so sums are exact in any order


class Views(NamedTuple):
    """Views in order of arrival. IDs are not empty, and counts are whole numbers from 0 to MAX_COUNT."""

    video_ids: list[str]
    times_ms: NDArray[np.int64]  # (views,)
    counts: NDArray[np.float64]  # (views, dimensions)
    sent_ms: NDArray[np.int64] | None = None  # the producer's own stamps, where there are any


class Rejection(NamedTuple):
    index: int  # type: ignore[assignment]  # the place in the batch
    reason: str
    detail: str
