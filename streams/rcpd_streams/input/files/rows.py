"""A sheet's rows as one ID, time and counts each, still as text. Wide tables are made long, and filters applied."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from rcpd_streams.common.errors import UserError
from rcpd_streams.common.terminal import plural
from rcpd_streams.input.dates import with_clock
from rcpd_streams.input.dialect import TIMESTAMP, VIDEO_ID, VIEWS, Dialect
from rcpd_streams.input.files.bad_rows import BadRows
from rcpd_streams.input.files.columns import NoRowsError, Sheet, distinct, mapped
from rcpd_streams.input.files.formats.text import require_decoded
from rcpd_streams.input.files.layout import Layout, place_of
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

    def only(self, kept: NDArray[np.bool_]) -> "Rows":
        def cut(column: Column) -> Column:
            return Column(column.name, column.cells.filter(kept))

        views = self.views and cut(self.views)
        others = (list(map(cut, columns)) for columns in (self.metrics, self.maybe_views))
        return Rows(self.lines[kept], cut(self.video), cut(self.time), views, *others)


def read_rows(sheet: Sheet, layout: Layout, dialect: Dialect, bad: BadRows, notes: list[str]) -> Rows:
    header = layout.header
    labels = [place for place in (layout.video, layout.time) if place is not None]
    metrics = [place_of(header, name) for name in dialect.metrics]
    tested = [place_of(header, condition.field) for condition in dialect.conditions]
    clock = [] if layout.clock is None else [layout.clock]
    places = list(dict.fromkeys([*labels, *layout.counts, *clock, *metrics, *tested, *layout.maybe_counts]))
    lines, cells, absent = sheet.read(header, places, bad)
    layout = layout._replace(counts=[place for place in layout.counts if header.names[place] not in absent])
    if dialect.running_totals and not layout.counts:
        raise UserError("--running-totals needs a column of totals: name it with --count-field")
    columns = {place: Column(header.names[place], each) for place, each in zip(places, cells, strict=True)}
    if layout.time is not None and layout.clock is not None:
        columns[layout.time] = _joined(columns[layout.time], columns[layout.clock])
    kept = np.ones(len(lines), np.bool_)
    for place, condition in zip(tested, dialect.conditions, strict=True):
        texts, codes = distinct(columns[place].cells)
        kept &= (holds := np.array(list(map(condition.holds, texts)), np.bool_))[codes]
        if texts and not holds.any():
            raise NoRowsError(f"--where leaves out every row: {condition.field} has the likes of {texts[:3]!r:.200}")
    report_left_out(kept, "--where", notes)
    counts = [columns[place] for place in layout.counts]
    if layout.kind != LONG:
        return _lengthen(layout, lines, columns[labels[0]], counts, kept, notes)
    video, time = (columns[place] for place in labels)
    others = ([columns[place] for place in each] for each in (metrics, () if counts else layout.maybe_counts))
    rows = Rows(lines, video, time, counts[0] if counts else None, *others)
    return rows if kept.all() else rows.only(kept)


def _joined(day: Column, clock: Column) -> Column:
    pairs = pc.binary_join_element_wise(day.cells, clock.cells, "\0")
    return Column(f"{day.name}+{clock.name}", mapped(pairs, lambda pair: with_clock(*pair.split("\0", 1))))


def report_left_out(kept: NDArray[np.bool_], option: str, notes: list[str]) -> None:
    if len(kept) and not kept.any():
        raise NoRowsError(f"{option} leaves out all {plural(len(kept), 'row')}")
    if not kept.all():
        notes.append(f"{option} leaves out {np.count_nonzero(~kept):,} of {plural(len(kept), 'row')}")


def _lengthen(
    layout: Layout,
    lines: NDArray[np.int64],
    label: Column,
    counts: list[Column],
    kept: NDArray[np.bool_],
    notes: list[str],
) -> Rows:
    names = [column.name for column in counts]
    require_decoded("".join(names), layout.header.line)
    labels = label.cells.to_pylist()
    for edge in {0, len(labels) - 1} if len(labels) > 1 else ():
        if labels_totals(labels[edge]):
            kept[edge] = False
            notes.append(f"line {lines[edge]} holds totals, and was skipped")
    if len(names) > 1 and labels_totals(names[-1]):
        notes.append(f"the column {names.pop()!r} holds totals, and was skipped")
    cells = pa.chunked_array([chunk for column in counts[: len(names)] for chunk in column.cells.chunks], pa.string())
    wanted = np.tile(kept, len(names))
    filled = wanted & ~pc.is_in(cells, pa.array(_NOTHING)).to_numpy()
    if empty := np.count_nonzero(wanted & ~filled):
        notes.append(f"{plural(int(empty), 'cell')} with no count left out, as if of no views")
    column, row = np.divmod(np.flatnonzero(filled), max(len(lines), 1))
    by_row, by_column = label.cells.take(row), pa.chunked_array([names], pa.string()).take(column)
    videos, times = (by_row, by_column) if layout.kind == TIME_COLUMNS else (by_column, by_row)
    return Rows(lines[row], Column(VIDEO_ID, videos), Column(TIMESTAMP, times), Column(VIEWS, cells.filter(filled)), [])
