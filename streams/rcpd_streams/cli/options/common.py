"""What the options of several commands share."""

import functools
import re
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import click

DEFAULT_INTERVAL_MS = 60_000
_UNITS_MS = {"ms": 1, "s": 1000, "m": 60_000, "h": 3_600_000, "d": 86_400_000, "w": 604_800_000}


class _Duration(click.ParamType):
    name = "duration"

    def convert(self, value: str | int, param: click.Parameter | None, ctx: click.Context | None) -> int:
        if isinstance(value, int):
            return value
        match = re.fullmatch(r"([0-9]{1,15}(?:\.[0-9]{1,15})?) ?(ms|s|m|h|d|w)|0", value.strip())
        if match is None:
            self.fail(f"{value!r} is not a duration such as 500ms, 1s, 5m, 1h, 1d or 1w", param, ctx)
        milliseconds = Fraction(match[1] or 0) * _UNITS_MS[match[2] or "ms"]
        if milliseconds.denominator != 1:
            self.fail(f"{value!r} is not a whole number of milliseconds", param, ctx)
        return int(milliseconds)


def spell_duration(milliseconds: int) -> str:
    return next(
        f"{milliseconds // size}{unit}" for unit, size in reversed(_UNITS_MS.items()) if not milliseconds % size
    )


DURATION = _Duration()


def with_options(function: Callable[..., Any], options: Sequence[Callable[[Any], Any]]) -> Callable[..., Any]:
    """The help lists them in this order."""
    return functools.reduce(lambda decorated, option: option(decorated), reversed(options), function)


def secret_option(name: str, metavar: str = "SECRET", **settings: Any) -> Callable[[Any], Any]:
    """The help would otherwise show a value from --config as the default."""
    return click.option(name, metavar=metavar, show_default=False, **settings)
