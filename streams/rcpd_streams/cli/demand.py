"""`rcpd demand`."""

from collections.abc import Iterable
from contextlib import closing, suppress
from typing import Any

import click
import msgspec

from rcpd.rfc3339 import format_time
from rcpd_streams.cli.options.app import demand_topic_option
from rcpd_streams.cli.options.cluster import cluster_options
from rcpd_streams.cli.options.result import format_option
from rcpd_streams.cli.signals import interrupt_on_signals
from rcpd_streams.common.errors import UserError
from rcpd_streams.common.terminal import note, plural
from rcpd_streams.kafka.cluster import Cluster
from rcpd_streams.kafka.reader import TopicReader
from rcpd_streams.kafka.topics import partition_count
from rcpd_streams.output.demand import Heard, demand_topic_for, read_demand
from rcpd_streams.output.records import DEMAND_FIELDS, RecordPrinter


@click.command()
@cluster_options
@click.option("--output-topic", default="change-points", help="The workers' topic of change points.")
@demand_topic_option("--output-topic")
@click.option("--top", type=click.IntRange(min=1), help="Only this many of the hottest videos.")
@click.option("--follow", is_flag=True, help="Then print each new message, until Ctrl-C. A tombstone has a plan of 0.")
@format_option
def command(
    cluster: Cluster, output_topic: str, demand_topic: str | None, top: int | None, follow: bool, output_format: str
) -> None:
    """Print each popular video's latest demand, in views an interval, with the hottest first."""
    topic = demand_topic or demand_topic_for(output_topic)
    if (partitions := partition_count(cluster, topic)) is None:
        raise UserError(f"there is no topic {topic}: check --demand-topic, or start a worker")
    with closing(TopicReader(cluster, topic, partitions, from_beginning=True)) as reader:
        heard = (each for records in reader.to_end() for each in map(read_demand, records) if each)
        latest = [each for each in {each.video_id: each for each in heard}.values() if each.message]
        latest.sort(key=lambda each: (-each.message.plan if each.message else 0, each.video_id))
        printer = RecordPrinter(output_format, DEMAND_FIELDS)
        printer.print(_records(latest[:top], output_format))
        note(f"{plural(len(latest), 'video')} with demand in topic {topic}.")
        if follow:
            interrupt_on_signals()
            with suppress(KeyboardInterrupt):
                for records in iter(reader.poll, None):
                    printer.print(_records(filter(None, map(read_demand, records)), output_format))


def _records(heard: Iterable[Heard], output_format: str) -> Iterable[dict[str, Any]]:
    for video_id, at_ms, message, *_ in heard:
        if message is None:
            yield {"video_id": video_id, "at": at_ms and format_time(at_ms), "views": 0, "plan": 0}
        elif output_format == "jsonl":
            yield msgspec.to_builtins(message)
        else:
            yield msgspec.to_builtins(message) | {
                "highest": max([message.plan, *(step.plan for step in message.ahead)])
            }
