"""`rcpd reset`."""

import sys

import click

from rcpd.rfc3339 import format_time
from rcpd_streams.cli.options.app import app_id_option, input_topic_option
from rcpd_streams.cli.options.cluster import cluster_options
from rcpd_streams.common.errors import UserError
from rcpd_streams.input.times import parse_time
from rcpd_streams.kafka.cluster import Cluster
from rcpd_streams.worker.config import changelog_topic, exchange_topic


@click.command("reset")
@cluster_options
@app_id_option
@input_topic_option
@click.option("--from-time", metavar="TIME", help="Read the records stamped from this time on, not all of them.")
@click.option("--yes", is_flag=True, help="Don't ask first.")
def command(cluster: Cluster, app_id: str, input_topic: str, from_time: str | None, yes: bool) -> None:
    """Delete an app's state, so that its workers start afresh."""
    from rcpd_streams.worker.storage.reset import carry_out, plan_reset

    try:
        from_ms = None if from_time is None else parse_time(from_time)
    except ValueError as error:
        raise UserError(f"--from-time {error}") from None
    plan = plan_reset(cluster, app_id, input_topic, from_ms)
    start = "its start" if from_ms is None else format_time(from_ms)
    on_their_way = f"  the views on their way, in topic {exchange_topic(app_id)}\n" if plan.repartitions else ""
    click.echo(
        f"This deletes, for app {app_id}:\n"
        f"  every video's state, in topic {changelog_topic(app_id)}\n{on_their_way}"
        f"  the offsets of consumer group {app_id}\n"
        f"Workers will then discard their local copies and read {input_topic} from {start}:\n"
        f"  {plan.backlog:,} offsets, beginning at {plan.starts} in its partitions\n"
        "Published change points and dead letters stay, and those that are found again are published again."
    )
    if not yes:
        if not sys.stdin.isatty():
            raise UserError("nothing was deleted: add --yes to go ahead")
        click.confirm("Go ahead?", abort=True, err=True)
    carry_out(cluster, plan)
    click.echo(f"App {app_id} is reset.")
