"""The options of the commands that read a file, and the account of what was read."""

import functools
import io
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import click

from rcpd.tracking.settings import Settings
from rcpd_streams.cli.options import spell_duration
from rcpd_streams.errors import UserError
from rcpd_streams.files.bad_rows import BadRows
from rcpd_streams.files.spelling import Spelling
from rcpd_streams.files.table import ViewTable
from rcpd_streams.files.text import STANDARD_INPUT
from rcpd_streams.messages.times import END_OF_TIME_MS
from rcpd_streams.terminal import note, plural


@dataclass(frozen=True)
class Source:
    path: str
    spelling: Spelling
    strict: bool
    shown_bad_rows: int

    def read(self, metrics: Sequence[str], allow_future: bool = False) -> ViewTable:
        from rcpd_streams.files.reader import read_views

        name = "standard input" if self.path == STANDARD_INPUT else self.path
        latest_ms = END_OF_TIME_MS if allow_future else time.time_ns() // 10**6 + Settings.max_ahead_ms
        try:
            table, bad_rows, notes = read_views(self.path, metrics, self.spelling, latest_ms)
        except UserError as error:
            raise UserError(f"{name}: {error}") from None
        for line in (*notes, *bad_rows.first(self.shown_bad_rows)):
            note(f"{name}: {line}")
        if bad_rows:
            self._sum_up(name, bad_rows, len(table))
        return table

    def _sum_up(self, name: str, bad_rows: BadRows, good_rows: int) -> None:
        share = f"{len(bad_rows):,} of {plural(len(bad_rows) + good_rows, 'row')}"
        if len(bad_rows) > self.shown_bad_rows:
            for problem, count in bad_rows.by_problem():
                note(f"{name}: {plural(count, 'row')} in all: {problem}")
            share += " (--show-bad-rows lists more)"
        if self.strict:
            raise UserError(f"{name}: --strict, and could not use {share}")
        note(f"{name}: skipped {share}")


def file_options(required: bool = True) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Adds FILE and the options for reading it, and passes them on as one argument, `source`."""
    options = [
        click.argument("file", type=click.Path(exists=True, dir_okay=False, allow_dash=True), required=required),
        click.option("--encoding", callback=_check_encoding, help="Such as cp1252.  [default: UTF-8, or as marked]"),
        click.option("--time-format", help="A strptime pattern such as %d/%m/%Y, or `epoch`, or `spreadsheet`."),
        click.option("--decimal-mark", type=click.Choice([".", ","]), help="The other mark then groups thousands."),
        click.option("--strict", is_flag=True, help="Stop if any row is bad, instead of reporting and skipping it."),
        click.option("--show-bad-rows", type=click.IntRange(min=0), default=10, help="How many bad rows to list."),
    ]

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(function)
        def with_source(*, file: str | None, strict: bool, show_bad_rows: int, **rest: Any) -> Any:
            spelling = Spelling(rest.pop("encoding"), rest.pop("time_format"), rest.pop("decimal_mark"))
            return function(source=None if file is None else Source(file, spelling, strict, show_bad_rows), **rest)

        return functools.reduce(lambda decorated, option: option(decorated), reversed(options), with_source)

    return decorate


def _check_encoding(_: click.Context, __: click.Parameter, encoding: str | None) -> str | None:
    try:
        io.TextIOWrapper(io.BytesIO(), encoding)
    except LookupError:
        raise click.BadParameter(f"{encoding!r} is not a text encoding; try cp1252, gbk or utf-16") from None
    return encoding


def warn_of_short_interval(table: ViewTable, interval_ms: int) -> None:
    """Daily counts in one-minute intervals are the commonest mistake, and give nonsense."""
    if (period_ms := table.period_ms()) > interval_ms:
        advice = f"so most intervals are empty; you may want --interval {spell_duration(period_ms)}"
        note(f"warning: the file's times are whole steps of {spell_duration(period_ms)} apart, {advice}")
