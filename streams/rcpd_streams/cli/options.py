"""Options that several commands share."""

import dataclasses
import functools
import re
from collections import defaultdict
from collections.abc import Callable
from fractions import Fraction
from types import NoneType
from typing import Any, Literal, get_args, get_origin, get_type_hints

import click

from rcpd.preset import Preset
from rcpd.presets import DEFAULT_PRESET, PRESETS
from rcpd.tracking.settings import DEFAULT_FORGET_INTERVALS, Settings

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

metric_option = click.option(
    "--metric", "metrics", multiple=True, metavar="NAME", help="A count beside views, such as shares. Can be repeated."
)
interval_option = click.option(
    "--interval", type=DURATION, default="1m", help="The span that views are counted over: 1s, 5m, 1h, 1d, 1w."
)


def tracking_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """Adds the options that decide the change points, and passes them on as one argument, `settings`."""
    owners = _preset_fields()

    @functools.wraps(function)
    def with_settings(
        *,
        interval: int,
        preset: str,
        metrics: tuple[str, ...],
        forget_after: int | None,
        outage_videos: int,
        **rest: Any,
    ) -> Any:
        given = {name: value for name in owners if (value := rest.pop(name)) is not None}
        for name in given:
            if preset not in owners[name]:
                raise click.UsageError(f"{_flag(name)} belongs to --preset {' or '.join(owners[name])}, not {preset}")
        build: Callable[..., Preset] = PRESETS[preset]
        try:
            method = build(dimensions=1 + len(metrics), **given)
            settings = Settings(interval, method, metrics, forget_after_ms=forget_after, outage_videos=outage_videos)
        except ValueError as error:
            first, space, others = str(error).partition(" ")
            raise click.UsageError((_flag(first) if first in owners else first) + space + others) from None
        return function(settings=settings, **rest)

    options = [
        interval_option,
        click.option(
            "--preset", type=click.Choice(list(PRESETS)), default=DEFAULT_PRESET, help="The detection method."
        ),
        metric_option,
        click.option(
            "--forget-after",
            type=DURATION,
            help=f"Forget a video that has been silent for this long.  [default: {DEFAULT_FORGET_INTERVALS} intervals]",
        ),
        click.option(
            "--outage-videos",
            type=click.IntRange(min=0),
            default=Settings.outage_videos,
            help="With this many active videos, total silence is an outage and not a fall. 0 for never.",
        ),
        *(_preset_option(name, fields) for name, fields in owners.items()),
    ]
    return functools.reduce(lambda decorated, option: option(decorated), reversed(options), with_settings)


def _preset_fields() -> dict[str, dict[str, dataclasses.Field[Any]]]:
    """For each parameter that users may set, its field in each preset that has it."""
    owners: dict[str, dict[str, dataclasses.Field[Any]]] = defaultdict(dict)
    for name, preset in PRESETS.items():
        assert dataclasses.is_dataclass(preset)
        for field in dataclasses.fields(preset):
            if "help" in field.metadata and field.name != "dimensions":
                owners[field.name][name] = field
    return owners


def _preset_option(name: str, fields: dict[str, dataclasses.Field[Any]]) -> Callable[[Any], Any]:
    hint = get_type_hints(PRESETS[next(iter(fields))])[name]
    if NoneType in get_args(hint):
        (hint,) = set(get_args(hint)) - {NoneType}
    described = (
        f"({preset}) {field.metadata['help']}" + ("" if field.default is None else f"  [default: {field.default}]")
        for preset, field in fields.items()
    )
    kind = click.Choice(get_args(hint)) if get_origin(hint) is Literal else get_args(hint) or hint
    return click.option(_flag(name), type=kind, default=None, help=" ".join(described))


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def tracking_arguments(settings: Settings) -> list[str]:
    """The options that give another rcpd process these settings."""
    preset = settings.preset
    words = [f"--interval={settings.interval_ms}ms", f"--preset={preset.name}"]
    words += [f"--outage-videos={settings.outage_videos}", *(f"--metric={name}" for name in settings.metrics)]
    if settings.forget_after_ms is not None:
        words.append(f"--forget-after={settings.forget_after_ms}ms")
    for name, fields in _preset_fields().items():
        if preset.name in fields and (value := getattr(preset, name)) is not None:
            words += [_flag(name), *map(str, value if isinstance(value, tuple) else [value])]
    return words
