"""Real counts per interval, from a file of video_id, timestamp and views."""

import csv
import gzip
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rcpd_streams.input.times import parse_time


class Series(NamedTuple):
    first: int  # its first interval, from the epoch
    counts: NDArray[np.float64]


def read_counts(path: Path) -> tuple[int, dict[str, Series]]:
    """The interval in seconds, and each video's counts from its first row to its last."""
    rows = defaultdict(list)
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt", encoding="utf-8-sig") as file:
        for row in csv.DictReader(file):
            rows[row["video_id"]].append((parse_time(row["timestamp"]) // 1000, int(row["views"])))
    columns = {video: np.array(sorted(own)).T for video, own in rows.items()}
    # The commonest gap, since a long tail has no rows in most of its intervals.
    gaps = np.concatenate([np.diff(np.unique(times)) for times, _ in columns.values()])
    seconds = int(np.bincount(gaps).argmax())
    series = {}
    for video, (times, views) in columns.items():
        intervals = times // seconds
        series[video] = Series(int(intervals[0]), np.bincount(intervals - intervals[0], views))
    return seconds, series
