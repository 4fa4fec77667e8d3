"""The options that decide the change points."""

import dataclasses
import functools
from collections import defaultdict
from collections.abc import Callable
from types import NoneType
from typing import Any, Literal, get_args, get_origin, get_type_hints

import click

from rcpd.preset import Preset
from rcpd.presets import DEFAULT_PRESET, PRESETS
from rcpd.tracking.settings import DEFAULT_DEMAND_FLOOR, DEFAULT_FORGET_INTERVALS, Settings
from rcpd_streams.cli.options.common import DURATION, with_options
from rcpd_streams.input.dialect import Dialect

demand_floor_option = click.option(
    "--demand-floor",
    type=float,
    default=DEFAULT_DEMAND_FLOOR,
    help="A video has demand from this many views an interval, as counted before --sample-rate.",
)


@dataclasses.dataclass(frozen=True)
class Tracking:
    """The settings but for the interval, which a file may still have to tell."""

    preset: Preset
    given: dict[str, Any]

    def settings(self, interval_ms: int, **more: Any) -> Settings:
        try:
            return Settings(interval_ms, self.preset, **self.given, **more)
        except ValueError as error:
            raise click.UsageError(str(error)) from None


def tracking_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """Passes them on as one argument, `tracking`. It goes below `dialect_options`."""
    owners = _preset_fields()

    @functools.wraps(function)
    def with_tracking(
        *, preset: str, forget_after: int | None, outage_videos: int, believe_after: int, **rest: Any
    ) -> Any:
        dialect: Dialect = rest["dialect"]
        given = {name: value for name in owners if (value := rest.pop(name)) is not None}
        for name in given:
            if preset not in owners[name]:
                raise click.UsageError(f"{_flag(name)} belongs to --preset {' or '.join(owners[name])}, not {preset}")
        build: Callable[..., Preset] = PRESETS[preset]
        try:
            method = build(dimensions=1 + len(dialect.metrics), **given)
        except ValueError as error:
            first, space, others = str(error).partition(" ")
            raise click.UsageError((_flag(first) if first in owners else first) + space + others) from None
        counting = {name: getattr(dialect, name) for name in ("metrics", "running_totals", "sample_rate")}
        counting |= {"forget_after_ms": forget_after, "outage_videos": outage_videos, "believe_after_ms": believe_after}
        counting |= {"by_site": bool(dialect.site_field), "with_bytes": bool(dialect.bytes_field)}
        return function(tracking=Tracking(method, counting), **rest)

    options = [
        click.option(
            "--preset", type=click.Choice(list(PRESETS)), default=DEFAULT_PRESET, help="The detection method."
        ),
        click.option(
            "--forget-after",
            type=DURATION,
            help=f"Forget a video that has been silent for this long.  [default: {DEFAULT_FORGET_INTERVALS} intervals]",
        ),
        click.option(
            "--outage-videos",
            type=click.IntRange(min=0),
            default=Settings.outage_videos,
            help="With this many active videos, total silence is an outage however long it lasts. 0 holds no fall.",
        ),
        click.option(
            "--believe-after",
            type=DURATION,
            default="30m",
            help="A fall of most videos at once is taken for missing logs, until it has lasted this long.",
        ),
        *(_preset_option(name, fields) for name, fields in owners.items()),
    ]
    return with_options(with_tracking, options)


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
    words += [f"--sample-rate={settings.sample_rate:.12f}", *["--running-totals"] * settings.running_totals]
    words += [f"--believe-after={settings.believe_after_ms}ms"]
    words += ["--site-field=site"] * settings.by_site + ["--bytes-field=bytes"] * settings.with_bytes
    if settings.forget_after_ms is not None:
        words.append(f"--forget-after={settings.forget_after_ms}ms")
    for name, fields in _preset_fields().items():
        if preset.name in fields and (value := getattr(preset, name)) is not None:
            words += [_flag(name), *map(str, value if isinstance(value, tuple) else [value])]
    return words
