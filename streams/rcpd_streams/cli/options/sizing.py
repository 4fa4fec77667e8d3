"""The options that decide the number of caches, and which they are."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import click

from rcpd_streams.cli.options.common import DURATION, with_options
from rcpd_streams.input.dialect import clean_id
from rcpd_streams.scale.capacity import Capacity, parse_capacity
from rcpd_streams.scale.pool.members import Layout, PoolFile, parse_layout
from rcpd_streams.scale.rule import LEVEL_HEADROOM, Rule

_MOST_CACHES, _DEFAULT_MOST = 1_000_000, 10
_USUAL_START_UP_MS = 300_000


def _check_capacity(_: click.Context, __: click.Parameter, text: str | None) -> Capacity | None:
    try:
        return None if text is None else parse_capacity(text)
    except ValueError as problem:
        raise click.BadParameter(str(problem)) from None


def _check_site(_: click.Context, __: click.Parameter, site: str | None) -> str | None:
    if site is not None and not (site := clean_id(site)):
        raise click.BadParameter("it is empty; name a site, or give * for every site")
    return site


_CACHES = click.IntRange(0, _MOST_CACHES)
_OPTIONS = [
    click.option(
        "--capacity",
        callback=_check_capacity,
        metavar="RATE",
        help="What one cache serves: views a second, or a bandwidth such as 10Gbit/s.",
    ),
    click.option(
        "--pool", metavar="NAMES", help="Place hot videos on these shared caches: a,b,c. c=400 has its own capacity."
    ),
    click.option(
        "--pool-file",
        type=click.Path(dir_okay=False, path_type=Path),
        help="A TOML file with the pool, or each site's. A scaler follows its changes.",
    ),
    click.option("--site", metavar="NAME", callback=_check_site, help="Only this site, or * for each site on its own."),
    click.option(
        "--headroom",
        type=float,
        help="Provide for this many times the demand, or the level.  "
        f"[default: from the forecast's errors, or {LEVEL_HEADROOM} for the level]",
    ),
    click.option("--min-caches", type=_CACHES, default=1, help="The fewest for a video, and what each starts with."),
    click.option(
        "--max-caches", type=_CACHES, help=f"The most for a video.  [default: {_DEFAULT_MOST}, or the whole pool]"
    ),
    click.option(
        "--hold-down", type=DURATION, default="5m", help="The price of starting a cache, as a time of running one."
    ),
    click.option(
        "--start-up", type=DURATION, help="How long a new cache takes to serve.  [default: the hold-down, at most 5m]"
    ),
]


@dataclass(frozen=True)
class Sizing:
    capacity: Capacity | None
    pool: str | None
    pool_file: Path | None
    site: str | None
    headroom: float | None
    min_caches: int
    max_caches: int | None
    hold_down: int
    start_up: int | None

    def pools(self, site: str) -> Layout | PoolFile | None:
        """`--pool` is for this site."""
        if self.pool_file is not None:
            if self.pool is not None:
                raise click.UsageError("give --pool or --pool-file, not both")
            return PoolFile(self.pool_file, self.capacity, self.site)
        try:
            return None if self.pool is None else parse_layout({site: self.pool.split(",")}, self.capacity)
        except ValueError as problem:
            raise click.UsageError(f"--pool: {problem}") from None

    def rule(self, name: str, pools: Layout | PoolFile | None = None) -> Rule:
        least, capacity = self.min_caches, self.capacity
        most = (_MOST_CACHES if pools else _DEFAULT_MOST) if self.max_caches is None else self.max_caches
        if least > most:
            raise click.UsageError(f"--min-caches is {least}, which is more than --max-caches, {most}")
        if pools and not most:
            raise click.UsageError("--max-caches must be at least 1 in a pool")
        if name == "step" and capacity is not None:
            raise click.UsageError("--capacity belongs to --rule demand or level, not step")
        if name != "step" and capacity is None and not pools:
            raise click.UsageError("give --capacity, the views a second that one cache serves, or its bandwidth")
        if self.headroom is not None and not 1 <= self.headroom < math.inf:
            raise click.UsageError("--headroom is a factor of at least 1: 1.5 leaves room for 50% more")
        in_bytes = pools.layout.in_bytes if pools else bool(capacity and capacity.in_bytes)
        headroom = self.headroom or (None if name == "demand" else LEVEL_HEADROOM)
        start_up_ms = min(self.hold_down, _USUAL_START_UP_MS) if self.start_up is None else self.start_up
        return Rule(
            least, most, capacity.per_second if capacity else None, headroom, in_bytes, self.hold_down, start_up_ms
        )


def sizing_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """Passes them on as one argument, `sizing`."""

    @functools.wraps(function)
    def with_sizing(**rest: Any) -> Any:
        sizing = Sizing(**{field.name: rest.pop(field.name) for field in fields(Sizing)})
        return function(sizing=sizing, **rest)

    return with_options(with_sizing, _OPTIONS)
