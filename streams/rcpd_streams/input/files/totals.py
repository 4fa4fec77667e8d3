"""A file's running totals as counts per interval."""

import numpy as np

from rcpd.tracking.totals.counter import Counter
from rcpd_streams.common.errors import UserError
from rcpd_streams.input.files.table import ViewTable

_MOST_ROWS = 20_000_000
_STEPS_THAT_TELL = 12


def spread(readings: ViewTable, interval_ms: int) -> ViewTable:
    """One row for each video and each whole interval between its readings, as a worker's detectors get them."""
    if readings.sites is not None or readings.sizes is not None:
        raise UserError("--site-field and --bytes-field need counts of views, not --running-totals")
    counters: dict[int, Counter] = {}
    rows: list[tuple[int, int, list[float]]] = []
    columns = (readings.videos.tolist(), readings.times_ms.tolist(), readings.counts.tolist())
    for video, time_ms, totals in zip(*columns, strict=True):
        if (counter := counters.get(video)) is None:
            counters[video] = Counter.start(time_ms, totals)
        elif len(rows) + (time_ms - counter.time_ms) // interval_ms > _MOST_ROWS:
            raise UserError(f"the totals span more than {_MOST_ROWS:,} intervals: check the times, or raise --interval")
        else:
            rows += [(interval, video, counts) for interval, counts in counter.read(time_ms, totals, interval_ms)]
    if not rows:
        raise UserError("no video has readings on both sides of a whole interval: lower --interval")
    intervals, videos, counts = map(np.array, zip(*sorted(rows), strict=True))
    return ViewTable(
        readings.video_ids, videos.astype(np.int32), intervals * interval_ms, counts, silence_is_zero=False
    )


def looks_like_totals(table: ViewTable) -> bool:
    """Judged by the last row's video: its counts nearly always grow."""
    steps = np.diff(table.counts[(keys := table.series_keys()) == keys[-1], 0])
    return len(steps) >= _STEPS_THAT_TELL and bool((steps >= 0).mean() >= 0.9 and (steps > 0).mean() > 0.5)
