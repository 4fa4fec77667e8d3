"""The options of the commands that read a file, and the account of what was read."""

import functools
import io
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any

import click
from click.core import ParameterSource

from rcpd.tracking.settings import Settings
from rcpd_streams.cli.options.common import DEFAULT_INTERVAL_MS, DURATION, spell_duration, with_options
from rcpd_streams.common.errors import UserError
from rcpd_streams.common.terminal import note, plural
from rcpd_streams.common.wall_clock import now_ms
from rcpd_streams.input.dialect import Dialect
from rcpd_streams.input.files.bad_rows import BadRows
from rcpd_streams.input.files.periods import MONTH_MS, by_month, on_grid, period_ms, poll_ms, polling_period_ms
from rcpd_streams.input.files.shape import signs_of_misreading
from rcpd_streams.input.files.spelling import LAYOUTS, STANDARD_INPUT, Spelling
from rcpd_streams.input.files.table import ViewTable, merged
from rcpd_streams.input.files.totals import looks_like_totals, spread
from rcpd_streams.input.times import END_OF_TIME_MS

_MOST_INTERVALS_IN_A_POLL = 4


def _check_interval(_: click.Context, __: click.Parameter, interval_ms: int | None) -> int | None:
    if interval_ms == 0:
        raise click.BadParameter("an interval must be at least 1ms")
    return interval_ms


file_interval_option = click.option(
    "--interval",
    type=DURATION,
    callback=_check_interval,
    help="The span that views are counted over: 1s, 5m, 1h, 1d, 1w.  [default: the step of the file's times, or 1m]",
)


@dataclass(frozen=True)
class Source:
    paths: tuple[str, ...]
    dialect: Dialect
    spelling: Spelling
    strict: bool
    shown_bad_rows: int

    @property
    def name(self) -> str:
        first = "standard input" if self.paths[0] == STANDARD_INPUT else self.paths[0]
        return first if len(self.paths) == 1 else f"{first} and {len(self.paths) - 1:,} more"

    def read(self, allow_future: bool = False) -> ViewTable:
        """The rows as they stand: totals are not yet spread, nor samples scaled."""
        return self._read(END_OF_TIME_MS if allow_future else now_ms() + Settings.max_ahead_ms, None, False)

    def read_for(self, interval_ms: int | None, beat_ms: int | None = None) -> ViewTable:
        """As `read`, but a long log's rows are summed within this interval, or within any that may be chosen.

        With `beat_ms`, they are summed only within those parts of an interval.
        """
        sum_over_ms = beat_ms or interval_ms or DEFAULT_INTERVAL_MS
        return self._read(now_ms() + Settings.max_ahead_ms, sum_over_ms, bool(interval_ms))

    def _read(self, latest_ms: int, sum_over_ms: int | None, is_interval_given: bool) -> ViewTable:
        from rcpd_streams.input.files.gathering import read_all
        from rcpd_streams.input.files.left_out import LeftOutLines
        from rcpd_streams.input.files.reader import Wishes
        from rcpd_streams.input.files.repeated_hour import shared_out

        wishes, said = Wishes(latest_ms, self.shown_bad_rows, sum_over_ms, is_interval_given), set()
        left_out = LeftOutLines(self.dialect, latest_ms, sum_over_ms)
        readings, logs = read_all(self.paths, self.dialect, self.spelling, wishes, left_out)
        for name, reading in readings:
            for line in (
                *(each for each in reading.notes if each not in said),
                *reading.bad_rows.first(self.shown_bad_rows),
            ):
                note(f"{name}: {line}")
            said.update(reading.notes)
            if reading.bad_rows:
                self._sum_up(name, reading.bad_rows, reading.good_rows)
        table = merged(parts := [*logs, *(table for _, reading in readings for table in reading.tables)])
        have_counts = [reading.has_counts for _, reading in readings]
        if any(have_counts) and not self.dialect.running_totals and looks_like_totals(table):
            note(f"{self.name}: warning: the counts hardly ever fall; if they are totals so far, add --running-totals")
        if len(readings) > 1 and all(have_counts) and not (table.rows_summed_away or table.has_rounded_times):
            self._warn_of_overlap(table, parts)
        table = replace(table, left_out=left_out.table())
        zones, notes = {zone for _, reading in readings for zone in reading.zones}, list[str]()
        if len(zones) == 1 and not self.dialect.running_totals:
            table = shared_out(table, zones.pop(), notes)
        for line in notes:
            note(f"{self.name}: {line}")
        return table

    def in_intervals(self, table: ViewTable, given_ms: int | None) -> tuple[ViewTable, int]:
        """The table and its interval. Where that is not given, months and polls are moved into their intervals."""
        aligned, found_ms, reason = self._cadence(table)
        if given_ms is None:
            table, given_ms = aligned, max(found_ms, DEFAULT_INTERVAL_MS)
            length = "a month" if given_ms == MONTH_MS else spell_duration(given_ms)
            note(f"{self.name}: intervals of {length}, {reason}; --interval sets another")
        elif self.dialect.running_totals:
            if found_ms > _MOST_INTERVALS_IN_A_POLL * given_ms:
                note(f"warning: readings are far rarer than intervals; try --interval {spell_duration(found_ms)}")
        elif found_ms > given_ms:  # daily counts in one-minute intervals are the commonest mistake, and give nonsense
            step = "a month" if found_ms == MONTH_MS else spell_duration(found_ms)
            advice = "leave --interval out" if aligned is not table else f"you may want --interval {step}"
            note(f"warning: the file's times are whole steps of {step} apart, so most intervals are empty; {advice}")
        for sign in signs_of_misreading(table, given_ms):
            note(f"{self.name}: warning: {sign}")
        return table, given_ms

    def as_counts(self, table: ViewTable, interval_ms: int) -> ViewTable:
        """The views that the rows stand for."""
        return (spread(table, interval_ms) if self.dialect.running_totals else table).scaled(self.dialect.sample_rate)

    def _cadence(self, table: ViewTable) -> tuple[ViewTable, int, str]:
        if self.dialect.running_totals:
            return table, polling_period_ms(table), "about the time between readings"
        if table.has_rounded_times:
            return table, 0, "the default"
        if months := by_month(table):
            return months, MONTH_MS, "all of the mean length, so that their times are within days of the calendar's"
        if (step_ms := period_ms(table)) >= DEFAULT_INTERVAL_MS and not (table.times_ms % DEFAULT_INTERVAL_MS).std():
            return table, step_ms, "the step between the file's times"
        if (table.counts > 1).any() and (polled_ms := poll_ms(table)):
            return on_grid(table, polled_ms), polled_ms, "about the time between a video's rows"
        return table, step_ms, "the step between the file's times" if step_ms >= DEFAULT_INTERVAL_MS else "the default"

    def _warn_of_overlap(self, whole: ViewTable, parts: list[ViewTable]) -> None:
        def repeats(table: ViewTable) -> int:
            return int((table.steps_ms() == 0).sum())

        if shared := repeats(whole) - sum(map(repeats, parts)):
            note(f"warning: {plural(shared, 'count')} of the same video and time are in two files, and were added up")

    def _sum_up(self, name: str, bad_rows: BadRows, good_rows: int) -> None:
        share = f"{len(bad_rows):,} of {plural(len(bad_rows) + good_rows, 'row')}"
        if len(bad_rows) > self.shown_bad_rows:
            for problem, count in bad_rows.by_problem():
                note(f"{name}: {plural(count, 'row')} in all: {problem}")
            share += " (--show-bad-rows lists more)"
        if self.strict:
            raise UserError(f"{name}: --strict, and could not use {share}")
        note(f"{name}: skipped {share}")
        if len(bad_rows) > good_rows:
            note(f"{name}: warning: most rows were skipped, so the file is probably misread and the result wrong")


def file_options(required: bool = True) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Adds FILE and the options for reading it, and passes them on with `dialect` as one argument, `source`."""
    options = [
        click.argument(
            "files",
            metavar="FILE..." if required else "[FILE]...",
            nargs=-1,
            type=click.Path(exists=True, allow_dash=True),
            required=required,
        ),
        click.option("--encoding", callback=_check_encoding, help="Such as cp1252.  [default: UTF-8, or as marked]"),
        click.option("--decimal-mark", type=click.Choice([".", ","]), help="The other mark then groups thousands."),
        click.option("--layout", type=click.Choice(LAYOUTS), help="The table's shape.  [default: as found]"),
        click.option("--sheet", metavar="NAME", help="Of an xlsx file.  [default: the largest]"),
        click.option("--strict", is_flag=True, help="Stop if any row is bad, instead of reporting and skipping it."),
        click.option("--show-bad-rows", type=click.IntRange(min=0), default=10, help="How many bad rows to list."),
    ]

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(function)
        def with_source(
            *, files: tuple[str, ...], dialect: Dialect, strict: bool, show_bad_rows: int, **rest: Any
        ) -> Any:
            zone_source = click.get_current_context().get_parameter_source("time_zone")
            rest["is_zone_given"] = zone_source is not ParameterSource.DEFAULT
            spelling = Spelling(**{field.name: rest.pop(field.name) for field in fields(Spelling)})
            if not files and dialect != Dialect():
                raise click.UsageError("--metric and the other options for reading views need a FILE")
            source = Source(files, dialect, spelling, strict, show_bad_rows) if files else None
            return function(source=source, **rest)

        return with_options(with_source, options)

    return decorate


def _check_encoding(_: click.Context, __: click.Parameter, encoding: str | None) -> str | None:
    try:
        io.TextIOWrapper(io.BytesIO(), encoding)
    except LookupError:
        raise click.BadParameter(f"{encoding!r} is not a text encoding; try cp1252, gbk or utf-16") from None
    return encoding
