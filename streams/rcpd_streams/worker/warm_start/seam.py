"""Where the history ends and the input topic takes over, so that a view that both have is counted once."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rcpd.tracking.views import CodedIds, Views, join_views, summed
from rcpd_streams.common.errors import UserError
from rcpd_streams.input.files.table import ViewTable, merged
from rcpd_streams.worker.config import WorkerConfig
from rcpd_streams.worker.warm_start.live import LiveViews

_FIRST_LOOK_INTERVALS = 2
_CLEARLY_MORE = 1.02


class Seam(NamedTuple):
    history: ViewTable
    end_ms: int  # the history's, whose interval stays open for the topic's views
    offsets: list[int]  # where the workers begin
    live: LiveViews


def find_seam(config: WorkerConfig, table: ViewTable, starts: Sequence[int]) -> Seam:
    """The history counts up to its last interval, unless it thins out before that and the topic does not."""
    settings, end_ms = config.settings, table.end_ms
    interval_ms, last = settings.interval_ms, end_ms // settings.interval_ms
    intervals, groups = np.unique(table.times_ms // interval_ms, return_inverse=True)
    own = dict(zip(intervals.tolist(), np.bincount(groups, table.counts[:, 0]).tolist(), strict=True))
    look_from = last - _FIRST_LOOK_INTERVALS
    while True:
        live = LiveViews(config, starts, look_from * interval_ms, end_ms)
        if settings.running_totals:  # a reading that comes again is turned away
            return Seam(table, end_ms, live.offsets_from(last), live)
        first_open, whole_until = _handover(own, live, last)
        if whole_until >= look_from or live.is_from_start:
            break
        look_from -= 4 * (last - look_from)
    offsets = live.offsets_from(first_open)
    if first_open < last:
        table = _before(table, first_open * interval_ms)
    elif live.in_last_interval and (live.earliest_ms < end_ms or end_ms == last * interval_ms):
        table = _less_shared(table, live.in_last_interval, last * interval_ms)
    if not len(table):
        raise UserError(f"topic {config.input_topic} already has all that the files have: just start the workers")
    end_ms = min(end_ms, (int(table.times_ms[-1]) // interval_ms + 1) * interval_ms)
    return Seam(table, end_ms, offsets, live)


def _handover(own: dict[int, float], live: LiveViews, last: int) -> tuple[int, int]:
    """The first interval to take from the topic, and the latest in which the history has all that the topic has."""
    first_open = last
    for interval in sorted((each for each in own.keys() | live.by_interval.keys() if each < last), reverse=True):
        if live.by_interval.get(interval, 0) > _CLEARLY_MORE * own.get(interval, 0):
            first_open = interval
        elif own.get(interval):
            return first_open, interval
    return first_open, min(own) - 1


def _before(table: ViewTable, end_ms: int) -> ViewTable:
    left_out = table.left_out and _before(table.left_out, end_ms)
    return replace(table.take(np.arange(table.times_ms.searchsorted(end_ms))), left_out=left_out or None)


def _less_shared(table: ViewTable, shared: list[Views], start_ms: int) -> ViewTable:
    """The last interval keeps only what each video has at each site beyond the topic's views."""
    first_row = int(table.times_ms.searchsorted(start_ms))
    negated = [each._replace(counts=-each.counts, sizes=None if each.sizes is None else -each.sizes) for each in shared]
    rest, _ = summed(join_views([table.views(slice(first_row, None)), *negated], table.counts.shape[1]))
    ids, sizes = CodedIds.of(rest.video_ids), None if rest.sizes is None else rest.sizes.clip(0)
    times_ms, counts = np.full(len(ids), start_ms), rest.counts.clip(0)
    last = ViewTable(ids.names, ids.codes.astype(np.int32), times_ms, counts, rest.sites, sizes)
    kept = counts.any(axis=1) if sizes is None else counts.any(axis=1) | (sizes > 0)
    earlier, last = _before(table, start_ms), last.take(np.flatnonzero(kept))
    return merged([earlier, last]) if earlier and last else earlier or last
