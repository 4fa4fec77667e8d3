"""`rcpd consume`."""

from collections.abc import Iterable
from contextlib import closing, suppress
from typing import Any

import click

from rcpd_streams.cli.options.cluster import cluster_options
from rcpd_streams.cli.options.result import chosen_changes, format_option, scope_option, site_option
from rcpd_streams.cli.signals import interrupt_on_signals
from rcpd_streams.common.terminal import note
from rcpd_streams.kafka.cluster import Cluster
from rcpd_streams.kafka.reader import TopicReader, await_topic
from rcpd_streams.kafka.topics import partition_count
from rcpd_streams.output.change_printer import ChangePrinter
from rcpd_streams.output.demand import demand_topic_for
from rcpd_streams.output.received import has_sites, read_changes


@click.command()
@cluster_options
@click.option("--topic", "--output-topic", default="change-points", help="Where the workers publish change points.")
@click.option("--from-beginning", is_flag=True, help="Start with the oldest change point, not with the next one.")
@click.option("--exit-at-end", is_flag=True, help="Stop at the topic's present end, instead of waiting for more.")
@site_option
@scope_option
@format_option
def command(
    cluster: Cluster,
    topic: str,
    from_beginning: bool,
    exit_at_end: bool,
    site: str | None,
    scope: str | None,
    output_format: str,
) -> None:
    """Print change points as workers commit them, until Ctrl-C."""
    selection = chosen_changes(site, scope, output_format)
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
            batches: Iterable[list[dict[str, Any]]]
            batches = map(read_changes, reader.to_end() if exit_at_end else iter(reader.poll, None))
            sites = output_format != "jsonl" and has_sites(cluster, demand_topic_for(topic))
            if exit_at_end and output_format == "csv" and not sites:  # a file's one header must fit all its rows
                batches = list(batches)
                sites = any("site" in change for changes in batches for change in changes)
            printer = ChangePrinter(output_format, selection, sites)
            for changes in batches:
                printer.print(changes)
                if not (changes or exit_at_end):
                    printer.tell_of_folded()
            printer.tell_of_folded()
