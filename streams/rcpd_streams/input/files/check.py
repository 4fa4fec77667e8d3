"""Rows of text to a table of views."""

import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from rcpd.tracking.views import MAX_BYTES, MAX_COUNT, MAX_ID_BYTES, NO_READING, CodedIds
from rcpd_streams.common.errors import UserError
from rcpd_streams.input.dates import LEAST_LIKELY_MS
from rcpd_streams.input.dialect import EMPTY_IN_LOGS, Dialect, clean_id
from rcpd_streams.input.files.bad_rows import BadRows
from rcpd_streams.input.files.cells.counts import parse_counts
from rcpd_streams.input.files.cells.zones import parse_zoned
from rcpd_streams.input.files.columns import distinct
from rcpd_streams.input.files.repeated_hour import RowOrder
from rcpd_streams.input.files.rows import Column, Rows
from rcpd_streams.input.files.shape import choose_count
from rcpd_streams.input.files.spelling import Spelling
from rcpd_streams.input.files.table import ViewTable
from rcpd_streams.input.names import labels_totals, places_of
from rcpd_streams.input.times import UNUSABLE
from rcpd_streams.input.zone_names import zone_named

_NO_COUNT = f"is not a number from 0 to {MAX_COUNT:,}"
_WHOLE_FLOAT = re.compile(r"(\d{1,15}\.0)?")
_NO_BYTES = pa.array(["", EMPTY_IN_LOGS])
_PARTS_OF_A_DATE = ("minute", "hour", "day", "week", "month")


class Check:
    """Of some rows, at least one. It reports the bad ones."""

    def __init__(self, rows: Rows, dialect: Dialect, spelling: Spelling, bad: BadRows, notes: list[str]) -> None:
        self._rows, self._dialect, self._spelling, self._bad, self._notes = rows, dialect, spelling, bad, notes
        self._good = np.ones(len(rows.lines), np.bool_)

    def run(self, latest_ms: int, order: RowOrder | None = None) -> tuple[ViewTable, str | None]:
        """The table, which may be empty, and the name of the column that its views are from."""
        rows = self._rows
        zones = rows.zone.cells if rows.zone else None
        with ThreadPoolExecutor(2) as pool:
            parsing_views = rows.views and pool.submit(self._parse_counts, rows.views)
            parsing_times = pool.submit(parse_zoned, rows.time.cells, zones, self._dialect, self._notes)
            video_ids, videos = self._video_ids()
        unfit = np.array([not 0 < len(video_id.encode()) <= MAX_ID_BYTES for video_id in video_ids])
        self._skip_totals(times_ms := parsing_times.result())
        self._reject(unfit.take(videos), rows.video, f"is longer than {MAX_ID_BYTES} bytes")
        self._check_times(times_ms, latest_ms)
        sites = CodedIds(*distinct(rows.site.cells)) if rows.site else None
        table = ViewTable(video_ids, videos, times_ms, np.ones((len(videos), 1 + len(rows.metrics))), sites)
        if order:
            order.correct(table, rows)
        views = rows.views or self._views_by_shape(table)
        for place, column in enumerate(rows.metrics, 1):
            table.counts[:, place] = parse_counts(column.cells, self._spelling.decimal_mark, 0)
            self._reject(table.counts[:, place] == UNUSABLE, column, _NO_COUNT)
        if views:
            counts = parsing_views.result() if parsing_views else self._parse_counts(views)
            table.counts[:, 0] = self._counts(views, counts)
        if rows.size:
            table = replace(table, sizes=self._sizes(rows.size))
        if rows.is_view:
            table.counts[~rows.is_view.cells.to_numpy()] = 0
        if self._dialect.running_totals:
            problem = "repeats that of an earlier reading of this video"
            self._reject(_repeats(videos, times_ms, self._good), rows.time, problem)
        return _ordered(table, self._kept(times_ms)), views.name if views else None

    def _video_ids(self) -> tuple[list[str], NDArray[np.int32]]:
        texts, places = distinct(self._rows.video.cells)
        if any(texts) and not self._dialect.id_pattern and all(map(_WHOLE_FLOAT.fullmatch, texts)):  # as from pandas
            self._notes.append("every ID is a whole number with .0 after it, which is left off")
            texts = [text.removesuffix(".0") for text in texts]
        cleaned = CodedIds.of(list(map(clean_id, texts)))
        return cleaned.names, places if len(cleaned.names) == len(texts) else cleaned.codes.astype(np.int32)[places]

    def _skip_totals(self, times_ms: NDArray[np.int64]) -> None:
        rows = self._rows
        for row in {0, len(times_ms) - 1}:
            if times_ms[row] == UNUSABLE and any(labels_totals(c.cells[row].as_py()) for c in (rows.video, rows.time)):
                self._good[row] = False
                self._notes.append(f"line {rows.lines[row]} holds totals, and was skipped")

    def _check_times(self, times_ms: NDArray[np.int64], latest_ms: int) -> None:
        column = self._rows.time
        is_part = any(places_of([column.name], name) for name in _PARTS_OF_A_DATE)
        if is_part and not self._dialect.time_format and 0 <= times_ms.max() < LEAST_LIKELY_MS:
            advice = "name a whole date with --time-field, or a date and an hour as --time-field DATE+HOUR"
            raise UserError(f"{column.name} has small numbers such as {column.cells[0].as_py()!r}, not times: {advice}")
        if zone := self._rows.zone:
            names, codes = distinct(zone.cells)
            unknown = np.array([zone_named(name) is None for name in names])[codes]
            self._reject(unknown, zone, "is not a zone that rcpd knows (--time-zone overrides it)")
        self._reject(times_ms == UNUSABLE, column, "is not a time from 1970 on (--time-format names other spellings)")
        self._reject(times_ms > latest_ms, column, "is in the future")

    def _views_by_shape(self, table: ViewTable) -> Column | None:
        if not self._good.any() or (self._dialect.id_pattern and not self._rows.maybe_views):
            return None
        kept = self._kept(table.times_ms)
        columns = {column.name: column for column in self._rows.maybe_views}
        numbers = {name: distinct(column.cells)[1][kept] for name, column in columns.items()}
        return columns.get(choose_count(_ordered(table, kept), numbers, self._notes) or "")

    def _parse_counts(self, column: Column) -> NDArray[np.float64]:
        return parse_counts(column.cells, self._spelling.decimal_mark)

    def _counts(self, column: Column, counts: NDArray[np.float64]) -> NDArray[np.float64]:
        """A video whose count can't be read has no reading. Left out, it would have no views."""
        unknown, was_good = counts == UNUSABLE, self._good.copy()
        if is_view := self._rows.is_view:
            unknown &= is_view.cells.to_numpy()
        self._reject(unknown, column, _NO_COUNT)
        if any(text[:1].isdigit() for text in column.cells.filter(unknown & was_good).unique().to_pylist()):
            self._notes.append(f"warning: some numbers in {column.name} can't be read, and may be the highest counts")
        if not self._dialect.running_totals:
            self._good = was_good
        return np.where(unknown, NO_READING, counts)

    def _sizes(self, column: Column) -> NDArray[np.float64]:
        cells = pc.if_else(pc.is_in(column.cells, _NO_BYTES), "0", column.cells)
        sizes = parse_counts(cells, self._spelling.decimal_mark, most=MAX_BYTES)
        self._reject(sizes == UNUSABLE, column, f"is not a number from 0 to {MAX_BYTES:,}")
        return np.rint(sizes)

    def _reject(self, faulty: NDArray[np.bool_], column: Column, problem: str) -> None:
        if (faulty := faulty & self._good).any():
            lines, texts = self._rows.lines[faulty].tolist(), column.cells.filter(faulty).to_pylist()
            for line, text in zip(lines, texts, strict=True):
                self._bad.add(line, f"{column.name} {problem if text else 'is empty'}", text)
            self._good[faulty] = False

    def _kept(self, times_ms: NDArray[np.int64]) -> NDArray[np.intp] | slice:
        """The good rows, in time order."""
        if self._good.all() and (times_ms[1:] >= times_ms[:-1]).all():
            return slice(None)
        kept = np.flatnonzero(self._good)
        return kept[np.argsort(times_ms[kept], kind="stable")]


def _ordered(table: ViewTable, kept: NDArray[np.intp] | slice) -> ViewTable:
    return table if isinstance(kept, slice) else table.take(kept)


def _repeats(videos: NDArray[np.int32], times_ms: NDArray[np.int64], good: NDArray[np.bool_]) -> NDArray[np.bool_]:
    repeats, candidates = good.copy(), np.flatnonzero(good)
    _, firsts = np.unique(np.column_stack([videos, times_ms])[good], axis=0, return_index=True)
    repeats[candidates[firsts]] = False
    return repeats
