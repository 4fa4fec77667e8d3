"""The options of the commands that read a file, and the account of what was read."""

import functools
import io
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

import click

from rcpd.tracking.settings import Settings
from rcpd_streams.cli.options.common import DEFAULT_INTERVAL_MS, DURATION, spell_duration, with_options
from rcpd_streams.common.errors import UserError
from rcpd_streams.common.terminal import note, plural
from rcpd_streams.common.wall_clock import now_ms
from rcpd_streams.input.dialect import Dialect
from rcpd_streams.input.files.bad_rows import BadRows
from rcpd_streams.input.files.periods import period_ms, polling_period_ms
from rcpd_streams.input.files.spelling import LAYOUTS, STANDARD_INPUT, Spelling
from rcpd_streams.input.files.table import ViewTable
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
    path: str
    dialect: Dialect
    spelling: Spelling
    strict: bool
    shown_bad_rows: int

    @property
    def name(self) -> str:
        return "standard input" if self.path == STANDARD_INPUT else self.path

    def read(self, allow_future: bool = False) -> ViewTable:
        """The rows as they stand: totals are not yet spread, nor samples scaled."""
        from rcpd_streams.input.files.reader import read_views

        latest_ms = END_OF_TIME_MS if allow_future else now_ms() + Settings.max_ahead_ms
        try:
            table, bad_rows, notes = read_views(self.path, self.dialect, self.spelling, latest_ms)
        except UserError as error:
            raise UserError(f"{self.name}: {error}") from None
        if not self.dialect.running_totals and looks_like_totals(table):
            notes.append("warning: the counts hardly ever fall; if they are totals so far, add --running-totals")
        for line in (*notes, *bad_rows.first(self.shown_bad_rows)):
            note(f"{self.name}: {line}")
        if bad_rows:
            self._sum_up(bad_rows, len(table))
        return table

    def choose_interval(self, table: ViewTable, given_ms: int | None) -> int:
        if self.dialect.running_totals:
            found_ms, reason = polling_period_ms(table), "about the time between readings"
        elif (found_ms := period_ms(table)) >= DEFAULT_INTERVAL_MS:
            reason = "the step between the file's times"
        else:
            reason = "the default"
        if given_ms is None:
            chosen_ms = max(found_ms, DEFAULT_INTERVAL_MS)
            note(f"{self.name}: intervals of {spell_duration(chosen_ms)}, {reason}; --interval sets another")
            return chosen_ms
        # Daily counts in one-minute intervals are the commonest mistake, and give nonsense.
        if self.dialect.running_totals:
            if found_ms > _MOST_INTERVALS_IN_A_POLL * given_ms:
                note(f"warning: readings are far rarer than intervals; try --interval {spell_duration(found_ms)}")
        elif found_ms > given_ms:
            advice = f"so most intervals are empty; you may want --interval {spell_duration(found_ms)}"
            note(f"warning: the file's times are whole steps of {spell_duration(found_ms)} apart, {advice}")
        return given_ms

    def as_counts(self, table: ViewTable, interval_ms: int) -> ViewTable:
        """The views that the rows stand for."""
        return (spread(table, interval_ms) if self.dialect.running_totals else table).scaled(self.dialect.sample_rate)

    def _sum_up(self, bad_rows: BadRows, good_rows: int) -> None:
        share = f"{len(bad_rows):,} of {plural(len(bad_rows) + good_rows, 'row')}"
        if len(bad_rows) > self.shown_bad_rows:
            for problem, count in bad_rows.by_problem():
                note(f"{self.name}: {plural(count, 'row')} in all: {problem}")
            share += " (--show-bad-rows lists more)"
        if self.strict:
            raise UserError(f"{self.name}: --strict, and could not use {share}")
        note(f"{self.name}: skipped {share}")


def file_options(required: bool = True) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Adds FILE and the options for reading it, and passes them on with `dialect` as one argument, `source`."""
    options = [
        click.argument("file", type=click.Path(exists=True, dir_okay=False, allow_dash=True), required=required),
        click.option("--encoding", callback=_check_encoding, help="Such as cp1252.  [default: UTF-8, or as marked]"),
        click.option("--decimal-mark", type=click.Choice([".", ","]), help="The other mark then groups thousands."),
        click.option("--layout", type=click.Choice(LAYOUTS), help="The table's shape.  [default: as found]"),
        click.option("--sheet", metavar="NAME", help="Of an xlsx file.  [default: the largest]"),
        click.option("--strict", is_flag=True, help="Stop if any row is bad, instead of reporting and skipping it."),
        click.option("--show-bad-rows", type=click.IntRange(min=0), default=10, help="How many bad rows to list."),
    ]

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(function)
        def with_source(*, file: str | None, dialect: Dialect, strict: bool, show_bad_rows: int, **rest: Any) -> Any:
            spelling = Spelling(**{field.name: rest.pop(field.name) for field in fields(Spelling)})
            if file is None and dialect != Dialect():
                raise click.UsageError("--metric and the other options for reading views need a FILE")
            source = None if file is None else Source(file, dialect, spelling, strict, show_bad_rows)
            return function(source=source, **rest)

        return with_options(with_source, options)

    return decorate


def _check_encoding(_: click.Context, __: click.Parameter, encoding: str | None) -> str | None:
    try:
        io.TextIOWrapper(io.BytesIO(), encoding)
    except LookupError:
        raise click.BadParameter(f"{encoding!r} is not a text encoding; try cp1252, gbk or utf-16") from None
    return encoding
