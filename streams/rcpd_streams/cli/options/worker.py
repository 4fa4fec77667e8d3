"""The options of a worker, which a warm start takes too."""

import functools
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

import click

from rcpd.tracking.settings import Settings
from rcpd_streams.cli.options.app import app_id_option, dead_letter_option, demand_topic_option, input_topic_option
from rcpd_streams.cli.options.cluster import cluster_options, replicas_option
from rcpd_streams.cli.options.common import DURATION, secret_option, with_options
from rcpd_streams.cli.options.dialect import dialect_options
from rcpd_streams.cli.options.tracking import Tracking, demand_floor_option, tracking_options
from rcpd_streams.cli.options.web import check_url, worker_web_options
from rcpd_streams.input.dialect import SPREADSHEET
from rcpd_streams.kafka.topics import DEFAULT_PARTITIONS
from rcpd_streams.output.demand import demand_topic_for
from rcpd_streams.worker.config import WorkerConfig

_OPTIONS: list[Callable[[Any], Any]] = [
    cluster_options,
    replicas_option,
    app_id_option,
    input_topic_option,
    click.option("--output-topic", "--topic", default="change-points", help="Where the change points go."),
    demand_topic_option("--output-topic"),
    demand_floor_option,
    dead_letter_option,
    click.option(
        "--partitions",
        type=click.IntRange(min=1),
        default=DEFAULT_PARTITIONS,
        help="For the input topic, if it must be created. At most this many workers share the work.",
    ),
    click.option("--repartition", is_flag=True, help="For an input that is not keyed by video."),
    click.option(
        "--idle-after",
        type=DURATION,
        default="1m",
        help="With --repartition, how long an input partition with no views holds the others back.",
    ),
    secret_option("--schema-registry", callback=check_url, metavar="URL", help="Has the schemas of framed messages."),
    click.option(
        "--interval", type=DURATION, default="1m", help="The span that views are counted over: 1s, 5m, 1h, 1d."
    ),
    dialect_options,
    tracking_options,
    click.option(
        "--grace",
        type=DURATION,
        help="How long after its end an interval takes views.  [default: as late as views come, from 5s to 10m]",
    ),
    click.option("--max-ahead", type=DURATION, default="5m", help="Reject views this far ahead of the wall clock."),
    click.option(
        "--max-delay",
        type=DURATION,
        default="30s",
        help="A partition is live while its views are at most an interval, the grace and this much old.",
    ),
    click.option(
        "--max-videos",
        type=click.IntRange(1, 2**31 - 1),
        default=Settings.max_videos,
        help="The most live videos in one partition.",
    ),
    click.option(
        "--data-dir",
        type=click.Path(file_okay=False, path_type=Path),
        default="rcpd-data/worker",
        help="This worker's own folder for RocksDB.",
    ),
    worker_web_options,
    click.option("--standbys", type=click.IntRange(min=0), default=1, help="Other workers that copy each partition."),
    click.option("--session-timeout", type=DURATION, default="10s", help="How soon a dead worker is replaced."),
    click.option("--skip-expired", is_flag=True, help="Go on where input has expired before it was read."),
    click.option("--verbose", is_flag=True, help="Also log each checkpoint, and what Faust and the Kafka clients say."),
    click.option("--log-format", type=click.Choice(["text", "json"]), default="text", help="Of the log's lines."),
]


def worker_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """Passes them on as `config`, `dialect`, `verbose` and `log_format`."""

    @functools.wraps(function)
    def with_config(*, tracking: Tracking, interval: int, max_videos: int, demand_floor: float, **rest: Any) -> Any:
        limits = {f"{name}_ms": rest.pop(name) for name in ("grace", "max_ahead", "max_delay")}
        times = {f"{name}_ms": rest.pop(name) for name in ("session_timeout", "idle_after")}
        rest["demand_topic"] = rest["demand_topic"] or demand_topic_for(rest["output_topic"])
        settings = tracking.settings(interval, demand_floor=demand_floor, max_videos=max_videos, **limits)
        own = {field.name: rest.pop(field.name) for field in fields(WorkerConfig) if field.name in rest}
        _check(config := WorkerConfig(settings=settings, **times, **own))
        return function(config=config, dialect=config.dialect, **rest)

    return with_options(with_config, _OPTIONS)


def _check(config: WorkerConfig) -> None:
    dialect = config.dialect
    if config.session_timeout_ms < 1000:
        raise click.UsageError("--session-timeout must be at least 1s")
    if dialect.time_format == SPREADSHEET:
        raise click.UsageError(f"--time-format {SPREADSHEET} is for files")
    if dialect.columns and config.schema_registry:
        raise click.UsageError("messages are delimited lines (--columns) or framed (--schema-registry), not both")
    if dialect.separator and not dialect.columns:
        raise click.UsageError("--separator needs --columns, since messages have no header")
