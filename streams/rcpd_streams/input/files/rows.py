"""A sheet's rows as one ID, time and counts each, still as text. Wide tables are made long, and filters applied."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from rcpd_streams.common.terminal import plural
from rcpd_streams.input.dates import with_clock
from rcpd_streams.input.dialect import TIMESTAMP, VIDEO_ID, VIEWS, Dialect
from rcpd_streams.input.files.bad_rows import BadRows
from rcpd_streams.input.files.columns import NULL, Columns, Sheet, chained, mapped
from rcpd_streams.input.files.filters import Filters
from rcpd_streams.input.files.formats.text import require_decoded
from rcpd_streams.input.files.layout import Layout, place_of
from rcpd_streams.input.files.left_out import LeftOutLines
from rcpd_streams.input.files.spelling import LONG, TIME_COLUMNS
from rcpd_streams.input.names import labels_totals

_NOTHING = ["", "-", "NaN", "nan", "NA", "N/A", "n/a", "null"]


class Column(NamedTuple):
    name: str
    cells: pa.ChunkedArray


class Rows(NamedTuple):
    lines: NDArray[np.int64]
    video: Column
    time: Column
    views: Column | None
    metrics: list[Column]
    maybe_views: Sequence[Column] = ()
    absent: frozenset[str] = frozenset()  # these two as in Columns
    has_nulls: bool = False
    site: Column | None = None  # as `Dialect.site_in` gives them
    size: Column | None = None
    is_view: Column | None = None  # booleans, where some rows count only for their bytes
    zone: Column | None = None  # of the times

    def only(self, kept: NDArray[np.bool_]) -> "Rows":
        if kept.all():
            return self
        return self._with(self.lines[kept], (column.cells.filter(kept) for column in self._columns()))

    @staticmethod
    def joined(parts: Sequence["Rows"]) -> "Rows":
        """With what the last of them knows of the column of views."""
        by_column = zip(*([column.cells for column in part._columns()] for part in parts), strict=True)
        rows = parts[-1]._with(np.concatenate([part.lines for part in parts]), map(chained, by_column))
        if not (views := rows.views) or views.name in rows.absent:
            return rows._replace(views=None)
        if rows.has_nulls and set(views.cells.unique().to_pylist()) <= {NULL, "0", "1"}:  # events, and not counts
            views = Column(views.name, pc.replace_substring(views.cells, NULL, "1"))
        return rows._replace(views=views, maybe_views=())

    def _columns(self) -> list[Column]:
        optional = filter(None, [self.views, self.site, self.size, self.is_view, self.zone])
        return [self.video, self.time, *optional, *self.metrics, *self.maybe_views]

    def _with(self, lines: NDArray[np.int64], cells: Iterator[pa.ChunkedArray]) -> "Rows":
        def new(column: Column) -> Column:
            return Column(column.name, next(cells))

        video, time = new(self.video), new(self.time)
        views, *last = (each and new(each) for each in (self.views, self.site, self.size, self.is_view, self.zone))
        others = (list(map(new, self.metrics)), list(map(new, self.maybe_views)))
        return Rows(lines, video, time, views, *others, self.absent, self.has_nulls, *last)


def read_rows(
    sheet: Sheet, layout: Layout, dialect: Dialect, bad: BadRows, notes: list[str], left_out: LeftOutLines
) -> Iterator[Rows]:
    """A stretch at a time, but a wide table at once."""
    filters = Filters(dialect, bad)
    for rows, tested in _unfiltered(sheet, layout, dialect, bad, notes):
        if rows.site:
            named = Column(rows.site.name, filters.sites(rows.lines, *rows.site))
            is_good = named.cells.is_valid().to_numpy()
            rows, tested = rows._replace(site=named).only(is_good), [each.filter(is_good) for each in tested]
        passed, kept = _filtered(rows, tested, filters, dialect)
        if not kept.all():
            zones, sites = (each.cells.filter(~kept) if each else None for each in (rows.zone, rows.site))
            left_out.add(rows.time.cells.filter(~kept), zones, sites)
        yield passed
    filters.report(notes)


def _unfiltered(
    sheet: Sheet, layout: Layout, dialect: Dialect, bad: BadRows, notes: list[str]
) -> Iterator[tuple[Rows, list[pa.ChunkedArray]]]:
    """With a column for each condition, first those of --where."""
    header = layout.header
    labels = [place for place in (layout.video, layout.time) if place is not None]
    metrics = [place_of(header, name) for name in dialect.metrics]
    tested = [place_of(header, condition.field) for condition in (*dialect.conditions, *dialect.view_conditions)]
    site, size = (place_of(header, name) if name else None for name in (dialect.site_field, dialect.bytes_field))
    optional = [place for place in (layout.clock, layout.zone, site, size) if place is not None]
    places = list(dict.fromkeys([*labels, *layout.counts, *optional, *metrics, *tested, *layout.maybe_counts]))
    stretches = (each for each in sheet.read(header, places, bad) if len(each.lines))
    for lines, cells, absent, has_nulls in stretches if layout.kind == LONG else _as_one(list(stretches)):
        columns: dict[int | None, Column] = {
            place: Column(header.names[place], each) for place, each in zip(places, cells, strict=True)
        }
        tests, sites, zones = [columns[place].cells for place in tested], columns.get(site), columns.get(layout.zone)
        if layout.header_zone:
            zones = Column("", pa.chunked_array([pa.repeat(layout.header_zone, len(lines))]))
        if layout.clock is not None:
            columns[layout.time] = _joined(columns[layout.time], columns[layout.clock])
        counts = [columns[place] for place in layout.counts]
        if layout.kind == LONG:
            named = columns[layout.video], columns[layout.time], counts[0] if counts else None
            others = [columns[place] for place in metrics], [columns[place] for place in layout.maybe_counts]
            yield Rows(lines, *named, *others, absent, has_nulls, sites, columns.get(size), zone=zones), tests
            continue
        counts = [column for column in counts if column.name not in absent]
        rows, sources = _lengthen(layout, lines, columns[labels[0]], counts, notes)
        if len(sources):
            sites, zones = (each and Column(each.name, each.cells.take(sources)) for each in (sites, zones))
            yield rows._replace(site=sites, zone=zones), [each.take(sources) for each in tests]


def _filtered(
    rows: Rows, tested: list[pa.ChunkedArray], filters: Filters, dialect: Dialect
) -> tuple[Rows, NDArray[np.bool_]]:
    """The rows that count, with their IDs, and which of the given ones they are."""
    kept = filters.where(rows.lines, tested[: len(dialect.conditions)])
    if not kept.any():
        return rows.only(kept), kept
    rows = rows.only(kept)
    video_ids, matched = filters.video_ids(rows.lines, *rows.video)
    rows = rows._replace(video=Column(rows.video.name, video_ids)).only(matched)
    kept[kept.copy()] = matched
    if dialect.view_conditions and kept.any():
        is_view = filters.view_where(rows.lines, [each.filter(kept) for each in tested[len(dialect.conditions) :]])
        if dialect.bytes_field:
            return rows._replace(is_view=Column("", pa.chunked_array([is_view]))), kept
        rows, kept[kept.copy()] = rows.only(is_view), is_view
    return rows, kept


def _as_one(stretches: list[Columns]) -> Iterator[Columns]:
    if stretches:
        cells = list(map(chained, zip(*(each.cells for each in stretches), strict=True)))
        yield stretches[-1]._replace(lines=np.concatenate([each.lines for each in stretches]), cells=cells)


def _joined(day: Column, clock: Column) -> Column:
    pairs = pc.binary_join_element_wise(day.cells, clock.cells, "\0")
    return Column(f"{day.name}+{clock.name}", mapped(pairs, lambda pair: with_clock(*pair.split("\0", 1))))


def _lengthen(
    layout: Layout, lines: NDArray[np.int64], label: Column, counts: list[Column], notes: list[str]
) -> tuple[Rows, NDArray[np.intp]]:
    """A row for each filled cell, and which row of the wide table each is from."""
    kept = np.ones(len(lines), np.bool_)
    names = [column.name for column in counts]
    require_decoded("".join(names), layout.header.line)
    labels = label.cells.to_pylist()
    for edge in {0, len(labels) - 1} if len(labels) > 1 else ():
        if labels_totals(labels[edge]):
            kept[edge] = False
            notes.append(f"line {lines[edge]} holds totals, and was skipped")
    if len(names) > 1 and labels_totals(names[-1]):
        notes.append(f"the column {names.pop()!r} holds totals, and was skipped")
    cells = chained(column.cells for column in counts[: len(names)])
    wanted = np.tile(kept, len(names))
    filled = wanted & ~pc.is_in(cells, pa.array(_NOTHING)).to_numpy()
    if empty := np.count_nonzero(wanted & ~filled):
        notes.append(f"{plural(int(empty), 'cell')} with no count left out, as if of no views")
    column, row = np.divmod(np.flatnonzero(filled), max(len(lines), 1))
    by_row, by_column = label.cells.take(row), pa.chunked_array([names], pa.string()).take(column)
    videos, times = (by_row, by_column) if layout.kind == TIME_COLUMNS else (by_column, by_row)
    views = Column(VIEWS, cells.filter(filled))
    return Rows(lines[row], Column(VIDEO_ID, videos), Column(TIMESTAMP, times), views, []), row
