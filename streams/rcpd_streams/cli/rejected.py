"""`rcpd rejected`."""

import json
from contextlib import closing

import click

from rcpd.rfc3339 import format_time
from rcpd_streams.cli.inspection.rejections import Rejections, as_record, reason_of
from rcpd_streams.cli.options.app import dead_letter_option
from rcpd_streams.cli.options.cluster import cluster_options
from rcpd_streams.common.errors import UserError
from rcpd_streams.common.terminal import note, plural, printable
from rcpd_streams.kafka.cluster import Cluster
from rcpd_streams.kafka.reader import TopicReader
from rcpd_streams.kafka.topics import partition_count
from rcpd_streams.output.columns import print_columns
from rcpd_streams.output.dead_letters import REASONS

_SHOWN_CHARACTERS = 200


@click.command()
@cluster_options
@dead_letter_option
@click.option("--reason", "reasons", type=click.Choice(REASONS), multiple=True, help="Only these. Repeatable.")
@click.option("--last", type=click.IntRange(min=0), help="How many to print.  [default: 10 in a table, all in jsonl]")
@click.option(
    "--format", "output_format", type=click.Choice(["table", "jsonl"]), default="table", help="Of the output."
)
def command(
    cluster: Cluster, dead_letter_topic: str, reasons: tuple[str, ...], last: int | None, output_format: str
) -> None:
    """Sum up the dead letters by reason, and print the newest."""
    if (partitions := partition_count(cluster, dead_letter_topic)) is None:
        raise UserError(f"there is no topic {dead_letter_topic}: check --dead-letter-topic, or start a worker")
    streaming = output_format == "jsonl" and last is None
    rejections = Rejections(0 if streaming else 10 if last is None else last)
    with closing(TopicReader(cluster, dead_letter_topic, partitions, from_beginning=True)) as reader:
        for messages in reader.to_end():
            rejections.add(wanted := [each for each in messages if not reasons or reason_of(each) in reasons])
            for message in wanted if streaming else ():
                print(json.dumps(as_record(message)))
    if output_format == "jsonl":
        for message in rejections.newest():
            print(json.dumps(as_record(message)))
    elif rejections.counts:
        _print_table(rejections)
    total = plural(rejections.counts.total(), "dead letter")
    by_reason = ", ".join(f"{count:,} {reason}" for reason, count in rejections.counts.most_common())
    note(f"{total} in topic {dead_letter_topic}{by_reason and ': '}{by_reason}.")


def _print_table(rejections: Rejections) -> None:
    counts = rejections.counts.most_common()
    rows = [[reason, count, *map(format_time, rejections.spans_ms[reason])] for reason, count in counts]
    print_columns(["REASON", "COUNT", "FIRST", "LAST"], rows)
    for record in map(as_record, rejections.newest()):
        heading = "{rejected_at}  {reason}  from {topic}, partition {partition}, offset {offset}".format(**record)
        print(f"\n{printable(heading)}")
        for name in ("detail", "key", "key_base64", "value", "value_base64"):
            if (text := record.get(name)) is not None:
                print(f"  {name}: {printable(text[:_SHOWN_CHARACTERS])}{'...' * (len(text) > _SHOWN_CHARACTERS)}")
    print(flush=True)
