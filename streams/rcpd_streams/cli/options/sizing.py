"""The options that decide the number of caches."""

import math
from collections.abc import Callable
from typing import Any

import click

from rcpd_streams.cli.options.common import DURATION, with_options
from rcpd_streams.scale.rule import LEVEL_HEADROOM, Rule

_CACHES = click.IntRange(0, 1_000_000)
_OPTIONS = [
    click.option("--capacity", type=float, help="The views a second that one cache serves."),
    click.option(
        "--headroom",
        type=float,
        help=f"Provide for this many times the demand, or the level.  [default: 1, or {LEVEL_HEADROOM} for the level]",
    ),
    click.option("--min-caches", type=_CACHES, default=1, help="The fewest for a video, and what each starts with."),
    click.option("--max-caches", type=_CACHES, default=10, help="The most for a video."),
    click.option(
        "--hold-down", type=DURATION, default="5m", help="The price of starting a cache, as a time of running one."
    ),
]


def sizing_options(function: Callable[..., Any]) -> Callable[..., Any]:
    return with_options(function, _OPTIONS)


def checked_rule(name: str, capacity: float | None, headroom: float | None, least: int, most: int) -> Rule:
    if least > most:
        raise click.UsageError(f"--min-caches is {least}, which is more than --max-caches, {most}")
    if name == "step":
        if capacity is not None:
            raise click.UsageError("--capacity belongs to --rule demand or level, not step")
    elif capacity is None or not 0 < capacity < math.inf:
        raise click.UsageError("give --capacity, the views a second that one cache serves, as a number above 0")
    if headroom is not None and not 1 <= headroom < math.inf:
        raise click.UsageError("--headroom is a factor of at least 1: 1.5 leaves room for 50% more")
    return Rule(least, most, capacity, headroom or (1 if name == "demand" else LEVEL_HEADROOM))
