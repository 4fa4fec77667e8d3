"""Generated traffic as a table of views, and the workers' change points beside its truth."""

from collections.abc import Iterable

import numpy as np

from rcpd.synthetic import SITES, Traffic, TrueChange
from rcpd.tracking.views import CodedIds
from rcpd_streams.common.terminal import plural
from rcpd_streams.common.wall_clock import now_ms
from rcpd_streams.input.files.table import ViewTable
from rcpd_streams.input.times import parse_time
from rcpd_streams.output.records import NETWORK, Record, table_cell

_ROW = "{:<11} {:<5} {:<5} {:<5} {:>14}  {:>8}  {}"
_LONGEST_DELAY = 100  # intervals within which an alarm answers a true change
_DAY_MS = 86_400_000


def as_table(traffic: Traffic, first_interval: int, interval_ms: int) -> ViewTable:
    intervals, videos, sites = np.nonzero(traffic.site_counts)  # silence sends nothing
    times_ms = (first_interval + intervals.astype(np.int64)) * interval_ms
    views = traffic.site_counts[intervals, videos, sites, None].astype(np.float64)
    return ViewTable(traffic.video_ids, videos.astype(np.int32), times_ms, views, CodedIds(list(SITES), sites))


class Scoreboard:
    """Of a site's change points it shows only those that tell something of that site alone."""

    def __init__(self, traffic: Traffic, interval_ms: int) -> None:
        self._traffic, self._interval_ms = traffic, interval_ms
        # From a midnight well in the past, so that every run is alike and no partition follows the wall clock.
        yesterday_ms = now_ms() - _DAY_MS - (len(traffic.counts) + 1) * interval_ms
        self.first_interval = yesterday_ms // _DAY_MS * _DAY_MS // interval_ms
        self._unanswered = list(traffic.truth)
        self._false_alarms = 0

    def print_heading(self) -> None:
        print(_ROW.format("VIDEO", "SITE", "", "KIND", "VIEWS", "INTERVAL", "TRUTH"), flush=True)

    def print(self, changes: Iterable[Record]) -> None:
        for change in changes:
            interval = parse_time(change["detected_at"]) // self._interval_ms - 1 - self.first_interval
            levels = f"{table_cell(change, 'mean_before')} -> {table_cell(change, 'mean_after')}"
            if verdict := self._judge(change, interval):
                names = change["video_id"], table_cell(change, "site"), change["direction"], change["kind"]
                print(_ROW.format(*names, levels, interval, verdict), flush=True)

    def print_misses(self) -> None:
        for missed in self._unanswered:
            print(_ROW.format(missed.video_id, missed.site or NETWORK, "", "", "missed", "", _describe(missed)))

    def print_result(self) -> None:
        total = len(self._traffic.truth)
        found = total - len(self._unanswered)
        print(f"\nFound {found} of {total} true changes, with {plural(self._false_alarms, 'false alarm')}.", flush=True)

    def _judge(self, change: Record, interval: int) -> str | None:
        """None where a site only repeats a change of the whole network."""
        site = change.get("site", "")
        fitting = [
            true
            for true in self._traffic.truth
            if (true.video_id, true.direction) == (change["video_id"], change["direction"])
            and 0 <= interval - true.interval <= _LONGEST_DELAY
        ]
        for true in fitting:
            if true.site == site and true in self._unanswered:
                self._unanswered.remove(true)
                return _describe(true)
        if site and fitting and not any(true.site for true in fitting):
            return None
        self._false_alarms += 1
        return "no change: a false alarm"


def _describe(true: TrueChange) -> str:
    return f"{true.mean_before:,g} -> {true.mean_after:,g} from interval {true.interval}"
