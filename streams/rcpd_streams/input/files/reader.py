"""Reads a file of views, and accounts for each row that it can't use."""

import io
import re
from collections.abc import Iterator
from datetime import tzinfo
from typing import NamedTuple

from rcpd_streams.common.errors import UserError
from rcpd_streams.input.dialect import Dialect
from rcpd_streams.input.files.bad_rows import BadRows
from rcpd_streams.input.files.check import Check
from rcpd_streams.input.files.columns import NoRowsError
from rcpd_streams.input.files.formats.opening import open_sheet
from rcpd_streams.input.files.layout import find_layout
from rcpd_streams.input.files.left_out import LeftOutLines
from rcpd_streams.input.files.repeated_hour import RowOrder
from rcpd_streams.input.files.rows import Rows, read_rows
from rcpd_streams.input.files.shape import are_events, is_on_grid
from rcpd_streams.input.files.spelling import LONG, VIDEO_COLUMNS, Spelling
from rcpd_streams.input.files.sums import PORTION_ROWS, Sums
from rcpd_streams.input.files.table import ViewTable
from rcpd_streams.input.names import may_be_count, sounds_like_count
from rcpd_streams.input.times import END_OF_TIME_MS

_DAY_OR_MONTH_FIRST = re.compile(r"\d\d?[-/]\d\d?[-/]\d{4}")
_ROWS_THAT_TELL = 100


class Wishes(NamedTuple):
    latest_ms: int = END_OF_TIME_MS  # later rows are bad rows
    listed_bad_rows: int = 10
    sum_over_ms: int | None = None  # None where each row's own time is needed
    is_interval_given: bool = False


class Reading(NamedTuple):
    tables: list[ViewTable]
    good_rows: int
    bad_rows: BadRows
    notes: list[str]  # what the user should know about how it was read
    has_counts: bool
    is_one_series: bool  # no column names a video
    is_log: bool  # its rows may be summed
    zones: set[tzinfo]  # those in which some of its times occur twice


def read_views(
    stream: io.BufferedReader, dialect: Dialect, spelling: Spelling, wishes: Wishes, left_out: LeftOutLines
) -> Reading:
    """Raises UserError where the file is ambiguous or has no usable row."""
    bad, notes = BadRows(wishes.listed_bad_rows), list[str]()
    with open_sheet(stream, dialect, spelling, notes) as sheet:
        headers = sheet.headers()
        layout = find_layout(headers, dialect, spelling)
        if layout.header.line > headers[0].line:
            notes.append(f"the header is on line {layout.header.line}; what is above it was skipped")
        explain_at = len(notes)
        wishes = wishes if layout.kind == LONG else wishes._replace(sum_over_ms=None)
        tally = _Tally(dialect, spelling, wishes, bad, notes)
        tally.take(read_rows(sheet, layout, dialect, bad, notes, left_out))
    if not tally.good_rows:
        if bad or tally.has_rows:
            raise UserError(f"no row can be used; {next(bad.first(1), 'all are totals')}")
        raise NoRowsError("there are no rows below the header")
    if layout.video is not None and layout.time is not None:
        layout = layout._replace(counts=[layout.header.names.index(tally.counted)] if tally.counted else [])
    notes[explain_at:explain_at] = layout.explain()
    is_one_series = layout.kind == VIDEO_COLUMNS and len(layout.counts) == 1
    notes = list(dict.fromkeys(notes))
    return Reading(
        tally.tables(), tally.good_rows, bad, notes, bool(tally.counted), is_one_series, tally.is_log, tally.order.zones
    )


class _Tally:
    """A log is checked and summed a portion at a time. Any other file must be seen whole to be understood."""

    def __init__(self, dialect: Dialect, spelling: Spelling, wishes: Wishes, bad: BadRows, notes: list[str]) -> None:
        self._dialect, self._spelling, self._wishes, self._bad, self._notes = dialect, spelling, wishes, bad, notes
        self._sums, self._whole = Sums(wishes.sum_over_ms or 1), list[ViewTable]()
        self.good_rows, self.has_rows, self.is_log = 0, False, False
        self.counted: str | None = None
        self.order = RowOrder(dialect, notes)

    def take(self, stretches: Iterator[Rows]) -> None:
        held: list[Rows] = []
        portion = None  # how many of the held stretches make up a full one
        size = 0
        for rows in stretches:
            if len(rows.lines):
                held.append(rows)
                size += len(rows.lines)
            if size >= PORTION_ROWS and (portion is None or self.is_log):
                # One portion stays behind, so that the file's last is never too short to tell how it is spelled.
                if portion is None:
                    self.is_log = self._is_log(Rows.joined(held))
                else:
                    self._check(Rows.joined(held[:portion]))
                    del held[:portion]
                portion, size = len(held), 0
        if held:
            rows, held = Rows.joined(held), []
            self.is_log = self.is_log if portion else self._is_log(rows)
            self._check(rows)

    def tables(self) -> list[ViewTable]:
        return self._whole + self._sums.tables

    def _check(self, rows: Rows) -> None:
        if self._dialect.running_totals and not rows.views:
            raise UserError("--running-totals needs a column of totals: name it with --count-field")
        check = Check(rows, self._dialect, self._spelling, self._bad, self._notes)
        table, counted = check.run(self._wishes.latest_ms, self.order)
        self.has_rows, self.counted = True, self.counted or counted
        self.good_rows += int((table.counts[:, 0] >= 0).sum())
        if len(table):
            (self._sums.add if self.is_log else self._whole.append)(table)

    def _is_log(self, rows: Rows) -> bool:
        """Whether these first rows are requests or events, which later rows can't give another meaning."""
        dialect, wishes = self._dialect, self._wishes
        if not wishes.sum_over_ms or dialect.running_totals:
            return False
        first_times = rows.time.cells[:_ROWS_THAT_TELL].to_pylist()
        if not dialect.time_format and any(map(_DAY_OR_MONTH_FIRST.match, first_times)):
            return False
        if rows.views:  # polls need their own times to find their interval
            return bool(dialect.id_pattern) and wishes.is_interval_given
        if any(sounds_like_count(column.name) for column in rows.maybe_views):
            return False
        if not rows.maybe_views:
            return True
        trial = Check(rows._replace(maybe_views=()), dialect, self._spelling, BadRows(0), [])
        table = trial.run(wishes.latest_ms)[0]
        return are_events(table) and not (is_on_grid(table) and any(may_be_count(name) for name, _ in rows.maybe_views))
