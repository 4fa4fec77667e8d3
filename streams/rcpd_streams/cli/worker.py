"""`rcpd worker`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from rcpd.tracking.settings import Settings
from rcpd_streams.cli.app_options import app_options
from rcpd_streams.cli.cluster_options import cluster_options
from rcpd_streams.cli.options import DURATION, tracking_options
from rcpd_streams.kafka.cluster import DEFAULT_PARTITIONS, Cluster
from rcpd_streams.worker.config import WorkerConfig


@click.command("worker")
@cluster_options
@app_options
@click.option("--output-topic", default="change-points", help="Where the change points go.")
@click.option("--dead-letter-topic", default="views-rejected", help="Where the rejected messages go.")
@click.option(
    "--partitions",
    type=click.IntRange(min=1),
    default=DEFAULT_PARTITIONS,
    help="For the input topic, if it must be created. At most this many workers share the work.",
)
@tracking_options
@click.option("--grace", type=DURATION, default="5s", help="How long after its end an interval takes views.")
@click.option("--max-ahead", type=DURATION, default="5m", help="Reject views this far ahead of the wall clock.")
@click.option(
    "--max-delay",
    type=DURATION,
    default="30s",
    help="A partition is live while its views are at most an interval, the grace and this much old.",
)
@click.option(
    "--max-videos",
    type=click.IntRange(1, 2**31 - 1),
    default=Settings.max_videos,
    help="The most live videos in one partition.",
)
@click.option(
    "--data-dir",
    type=click.Path(file_okay=False, path_type=Path),
    default="rcpd-data/worker",
    help="This worker's own folder for RocksDB.",
)
@click.option("--web-host", default="127.0.0.1", help="The address that the web port binds.")
@click.option("--web-port", type=click.IntRange(1, 65535), default=6066, help="Serves /healthz and /readyz.")
@click.option("--standbys", type=click.IntRange(min=0), default=1, help="Other workers that copy each partition.")
@click.option("--session-timeout", type=DURATION, default="10s", help="How soon a dead worker is replaced.")
@click.option("--skip-expired", is_flag=True, help="Go on where input has expired before it was read.")
@click.option("--verbose", is_flag=True, help="Also log each checkpoint, and what Faust and the Kafka clients say.")
def command(
    cluster: Cluster,
    settings: Settings,
    grace: int,
    max_ahead: int,
    max_delay: int,
    max_videos: int,
    session_timeout: int,
    verbose: bool,
    **config: Any,
) -> None:
    """Count a topic's views and publish change points.

    Workers with the same --app-id share the input's partitions.
    """
    from rcpd_streams.worker.process import run_worker

    try:
        settings = replace(
            settings, grace_ms=grace, max_ahead_ms=max_ahead, max_delay_ms=max_delay, max_videos=max_videos
        )
    except ValueError as error:
        raise click.UsageError(str(error)) from None
    if session_timeout < 1000:
        raise click.UsageError("--session-timeout must be at least 1s")
    run_worker(WorkerConfig(cluster, settings, session_timeout_ms=session_timeout, **config), verbose)
