"""Tells apart the two hours that have the same local times when the clocks go back."""

from dataclasses import replace
from datetime import UTC, tzinfo

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from rcpd.rfc3339 import format_time
from rcpd.tracking.views import rounded
from rcpd_streams.common.errors import UserError
from rcpd_streams.input.clock_changes import Repeat, repeats_among
from rcpd_streams.input.dialect import Dialect
from rcpd_streams.input.files.cells.times import parse_times
from rcpd_streams.input.files.cells.zones import rows_by_zone
from rcpd_streams.input.files.rows import Rows
from rcpd_streams.input.files.table import ViewTable, merged


class RowOrder:
    """Goes by the order of a file's rows, which may come in several portions."""

    def __init__(self, dialect: Dialect, notes: list[str]) -> None:
        self._dialect, self._notes = dialect, notes
        self._last: dict[Repeat, tuple[int, int]] = {}  # the newest row's time, and 1 if it was in the later hour
        self.zones: set[tzinfo] = set()  # those whose repeated hour has rows

    def correct(self, table: ViewTable, rows: Rows) -> None:
        """Moves the rows of the later hour there. The table is still in the file's order."""
        times_ms = table.times_ms
        for zone, is_own in rows_by_zone(rows.zone.cells) if rows.zone else [(self._dialect.time_zone, np.True_)]:
            for repeat in repeats_among(times_ms, zone):
                if not len(places := np.flatnonzero(repeat.holds(times_ms) & is_own)):
                    continue
                if not len(places := places[self._are_local(rows.time.cells.take(places), times_ms[places])]):
                    continue
                self.zones.add(zone)
                is_later = _second_of_two(table, places) if rows.views else None
                is_later = self._after_jump(repeat, times_ms[places]) if is_later is None else is_later
                if is_later.any():
                    times_ms[places[is_later]] += repeat.shift_ms
                    self._notes.append(f"{_twice(repeat)}, and are told apart by the order of the rows")

    def _are_local(self, cells: pa.ChunkedArray, times_ms: NDArray[np.int64]) -> NDArray[np.bool_]:
        """Whether each would be another time in another zone."""
        try:
            return np.asarray(parse_times(cells, replace(self._dialect, time_zone=UTC), []) != times_ms)
        except UserError:  # one date alone may be day first or month first, and such dates name no offset
            return np.ones(len(cells), np.bool_)

    def _after_jump(self, repeat: Repeat, times_ms: NDArray[np.int64]) -> NDArray[np.bool_]:
        """Which come after the times jump back. None do, if they jump about as those of an unordered file do."""
        last_ms, turn = self._last.get(repeat, (times_ms[0], 0))
        steps = np.diff(times_ms, prepend=last_ms)
        # Around the change, lines that are a little out of order jump there and back.
        turns = turn + np.cumsum(steps < -repeat.shift_ms / 2) - np.cumsum(steps > repeat.shift_ms * 0.9)
        steps += np.diff(turns, prepend=turn) * repeat.shift_ms
        is_ordered = np.isin(turns, (0, 1)).all() and steps.min() > -repeat.shift_ms / 4
        self._last[repeat] = times_ms[-1], turns[-1] if is_ordered else 0
        return np.asarray(turns * is_ordered > 0)


def _second_of_two(table: ViewTable, places: NDArray[np.intp]) -> NDArray[np.bool_] | None:
    """For a table in which nearly every video has each of these times twice."""
    keys, times_ms = table.series_keys()[places], table.times_ms[places]
    is_descending = table.times_ms[0] > table.times_ms[-1]
    order = np.lexsort((-places if is_descending else places, times_ms, keys))
    again = np.append(False, (np.diff(keys[order]) == 0) & (np.diff(times_ms[order]) == 0))
    if (again[1:] & again[:-1]).any() or again.mean() < 0.45:
        return None
    return np.asarray(again[np.argsort(order)])


def shared_out(table: ViewTable, zone: tzinfo, notes: list[str]) -> ViewTable:
    """Where the earlier hour still has the rows of both, each gets half of them."""
    table = replace(table, left_out=table.left_out and shared_out(table.left_out, zone, []))
    for repeat in repeats_among(table.times_ms, zone):
        before, earlier, later, after = (repeat.holds(table.times_ms, turn) for turn in range(-1, 3))
        if (before.any() or earlier[0]) and after.any() and not later.any():  # or its steps are longer than the hour
            notes.append(f"warning: {_twice(repeat)}, and their order does not tell which is which, so each gets half")
            share = np.where(earlier, 0.5, 1)
            counts = np.where(table.counts < 0, table.counts, rounded(table.counts * share[:, None]))
            table = replace(table, counts=counts, sizes=None if table.sizes is None else np.rint(table.sizes * share))
            half = replace(table, left_out=None, rows_summed_away=0).take(np.flatnonzero(earlier))
            table = merged([table, replace(half, times_ms=half.times_ms + repeat.shift_ms)])
    return table


def _twice(repeat: Repeat) -> str:
    return f"the clocks go back at {format_time(repeat.at_ms)}, so the times before that occur twice"
