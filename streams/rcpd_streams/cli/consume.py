"""`rcpd consume`."""

from contextlib import closing, suppress

import click

from rcpd_streams.cli.options.cluster import cluster_options
from rcpd_streams.cli.options.result import format_option
from rcpd_streams.cli.signals import interrupt_on_signals
from rcpd_streams.common.terminal import note
from rcpd_streams.kafka.cluster import Cluster
from rcpd_streams.kafka.reader import TopicReader, await_topic
from rcpd_streams.kafka.topics import partition_count
from rcpd_streams.output.received import read_changes
from rcpd_streams.output.records import CHANGE_FIELDS, RecordPrinter


@click.command()
@cluster_options
@click.option("--topic", default="change-points", help="Where the workers publish.")
@click.option("--from-beginning", is_flag=True, help="Start with the oldest change point, not with the next one.")
@click.option("--exit-at-end", is_flag=True, help="Stop at the topic's present end, instead of waiting for more.")
@format_option
def command(cluster: Cluster, topic: str, from_beginning: bool, exit_at_end: bool, output_format: str) -> None:
    """Print change points as workers commit them, until Ctrl-C."""
    interrupt_on_signals()
    with suppress(KeyboardInterrupt):
        partitions = partition_count(cluster, topic)
        if partitions is None:
            if exit_at_end:
                raise click.ClickException(f"there is no topic {topic}: check --topic, or start a worker")
            partitions = await_topic(cluster, topic)
            from_beginning = True  # all that it holds is new
        with closing(TopicReader(cluster, topic, partitions, from_beginning)) as reader:
            note(f"Reading topic {topic} from {'its beginning' if from_beginning else 'now on'}.")
            printer = RecordPrinter(output_format, CHANGE_FIELDS)
            for messages in reader.to_end() if exit_at_end else iter(reader.poll, None):
                printer.print(read_changes(messages))
