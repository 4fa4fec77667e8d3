"""The options that say how a file or a topic spells its views."""

import functools
import re
from collections.abc import Callable
from dataclasses import fields
from datetime import UTC, datetime, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

import click

from rcpd_streams.cli.options.common import with_options
from rcpd_streams.input.dialect import EPOCH, SPREADSHEET, Condition, Dialect
from rcpd_streams.input.log_lines.line_format import parse_format
from rcpd_streams.input.patterns import finder


class _Parsed(click.ParamType):
    def __init__(self, name: str, parse: Callable[[str], object]) -> None:
        self.name, self._parse = name, parse

    def convert(self, value: str, param: click.Parameter | None, ctx: click.Context | None) -> object:
        try:
            return self._parse(value)
        except (ValueError, OverflowError, re.error) as error:
            self.fail(f"{value!r}: {error}", param, ctx)

    def split_envvar_value(self, rv: str) -> list[str]:
        return [rv] if rv.startswith("(?x)") else rv.splitlines()  # a condition may hold spaces


def _pattern(text: str) -> re.Pattern[str]:
    if finder(pattern := re.compile(text)).groups.are_ambiguous:
        advice = "write the others as (?:...), or name the right one (?P<id>...)"
        click.echo(
            f"warning: {text} has several groups, and the last one that may hold a name is taken: {advice}", err=True
        )
    return pattern


def _sample_rate(text: str) -> float:
    if re.fullmatch(r"\d*\.?\d+%?", text):
        rate = float(text[:-1]) / 100 if text.endswith("%") else float(text)
        if 1e-6 <= rate <= 1:
            return rate
    raise ValueError("give the share of records that is kept, such as 0.1 or 10%")


def _time_format(text: str) -> str:
    if text not in (EPOCH, SPREADSHEET):
        if "%" not in text:
            raise ValueError(f"give a pattern such as %d/%m/%Y, or `{EPOCH}`, or `{SPREADSHEET}`")
        datetime.strptime(datetime.now(UTC).strftime(text), text)
    return text


def _time_zone(name: str) -> tzinfo:
    try:
        return UTC if name == "UTC" else ZoneInfo(name)
    except (LookupError, ValueError, OSError):
        raise ValueError("give a zone's name, such as Europe/Athens") from None


def _separator(text: str) -> str:
    separator = {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text)
    if len(separator) != 1 or not separator.isascii() or separator in '"\r\n':
        raise ValueError("give one character, or `tab` or `space`")
    return separator


def _line_format(text: str) -> str:
    parse_format(text)
    return text


def _columns(text: str) -> tuple[str, ...]:
    return tuple(name.strip() for name in text.split(","))


_OPTIONS = [
    click.option("--id-field", metavar="NAME", help="Holds the video's ID. Dots lead into nested fields."),
    click.option("--time-field", metavar="NAME", help="Holds the time. DATE+HOUR joins two fields."),
    click.option("--count-field", metavar="NAME", help="Holds the number of views."),
    click.option(
        "--metric", "metrics", multiple=True, metavar="NAME", help="A count beside views, such as shares. Repeatable."
    ),
    click.option(
        "--id-pattern",
        type=_Parsed("regex", _pattern),
        multiple=True,
        help="Its group takes the ID out of a URL. Records that don't match are left out. Repeatable.",
    ),
    click.option(
        "--where",
        "conditions",
        type=_Parsed("condition", Condition.parse),
        multiple=True,
        help="Count only records with FIELD=A,B or FIELD~REGEX, or != or !~. Repeatable.",
    ),
    click.option(
        "--view-where",
        "view_conditions",
        type=_Parsed("condition", Condition.parse),
        multiple=True,
        help="As --where, but the other records still count for their bytes. Repeatable.",
    ),
    click.option("--site-field", metavar="NAME", help="Holds the edge location. Each video is followed at each."),
    click.option("--site-pattern", type=_Parsed("regex", _pattern), help="Its group takes the site out of that field."),
    click.option("--bytes-field", metavar="NAME", help="Holds the bytes that were sent, to give demand in bytes too."),
    click.option(
        "--time-format",
        type=_Parsed("pattern", _time_format),
        help="A strptime pattern such as %d/%m/%Y, or `epoch`, or for files `spreadsheet`.",
    ),
    click.option("--time-zone", type=_Parsed("zone", _time_zone), default="UTC", help="For times that name none."),
    click.option("--columns", type=_Parsed("a,b,c", _columns), help="The fields of delimited lines with no header."),
    click.option("--separator", type=_Parsed("char", _separator), help="Between those fields.  [default: as found]"),
    click.option(
        "--line-format",
        type=_Parsed("format", _line_format),
        help="The log_format of nginx, or the LogFormat of Apache.",
    ),
    click.option("--running-totals", is_flag=True, help="Counts are readings of each video's total so far."),
    click.option(
        "--sample-rate", type=_Parsed("share", _sample_rate), default="100%", help="The share of views that is logged."
    ),
]


def dialect_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """Passes them on as one argument, `dialect`."""

    @functools.wraps(function)
    def with_dialect(**rest: Any) -> Any:
        patterns = rest["id_pattern"]
        rest |= {"id_pattern": patterns[0] if patterns else None, "further_id_patterns": patterns[1:]}
        given = {field.name: value for field in fields(Dialect) if (value := rest.pop(field.name)) is not None}
        dialect = Dialect(**given)
        unknown = [name for name in dialect.named_fields() if name.partition(".cmcd.")[0] not in dialect.columns]
        if dialect.columns and unknown:
            raise click.UsageError(f"--columns does not name the field {unknown[0]}")
        if dialect.site_pattern and not dialect.site_field:
            raise click.UsageError("--site-pattern needs --site-field, which names the field that it searches")
        if dialect.line_format and dialect.columns:
            raise click.UsageError("give either --line-format or --columns, since both name a line's fields")
        return function(dialect=dialect, **rest)

    return with_options(with_dialect, _OPTIONS)
