"""`rcpd produce`."""

import click

from rcpd_streams.cli.inspection.lateness import warn_of_late_rows
from rcpd_streams.cli.options.cluster import cluster_options, replicas_option
from rcpd_streams.cli.options.common import DURATION
from rcpd_streams.cli.options.dialect import dialect_options
from rcpd_streams.cli.options.file import Source, file_options
from rcpd_streams.cli.signals import interrupt_on_signals
from rcpd_streams.common.errors import UserError
from rcpd_streams.common.terminal import note, plural, progress
from rcpd_streams.kafka.cluster import Cluster
from rcpd_streams.kafka.sender import ViewSender
from rcpd_streams.kafka.topics import DEFAULT_PARTITIONS, ensure_topic

_BATCH_ROWS = 10_000


@click.command()
@cluster_options
@replicas_option
@click.option("--topic", default="views", help="Where the views go.")
@click.option("--partitions", type=click.IntRange(min=1), default=DEFAULT_PARTITIONS, help="If the topic is missing.")
@click.option("--delivery-timeout", type=DURATION, default="1m", help="Fail if a message is unconfirmed for this long.")
@click.option("--interval", type=DURATION, help="What --running-totals are spread over.  [default: as for detect]")
@dialect_options
@file_options()
def command(
    source: Source, cluster: Cluster, topic: str, partitions: int, delivery_timeout: int, interval: int | None
) -> None:
    """Send the views in FILE to Kafka, in time order and keyed by video.

    FILE is as for `rcpd detect`. All of it is read and checked before the first view is sent. The messages are plain
    views, so workers need none of the options that the file needs. Sites and bytes are sent as the fields site and
    bytes, which workers read with --site-field site and --bytes-field bytes.
    """
    if not 1 <= delivery_timeout < 2**31:
        raise click.UsageError("--delivery-timeout must be from 1ms to 24d")
    table = source.read(allow_future=True)  # the workers' clocks judge that
    table = source.as_counts(
        table, source.in_intervals(table, interval or None)[1] if source.dialect.running_totals else 0
    )
    warn_of_late_rows(cluster, topic, ensure_topic(cluster, topic, partitions), table)
    sender = ViewSender(cluster, topic, source.dialect.metrics, delivery_timeout)
    interrupt_on_signals()
    try:
        with progress("Sending", len(table)) as report:
            for views in table.batches(_BATCH_ROWS):
                sender.send(views)
                report(sender.confirmed)
            sender.flush()
    except KeyboardInterrupt:
        sender.abandon()
        raise UserError(f"interrupted; the broker confirmed {sender.confirmed:,} of {len(table):,} messages") from None
    note(f"Sent {plural(sender.confirmed, 'message')} of {plural(len(table.video_ids), 'video')} to topic {topic}.")
