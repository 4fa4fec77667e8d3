"""`rcpd demand`."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, suppress

import click
from confluent_kafka import Message

from rcpd_streams.cli.options.app import demand_topic_option
from rcpd_streams.cli.options.cluster import cluster_options
from rcpd_streams.cli.options.result import format_option, site_option
from rcpd_streams.cli.signals import interrupt_on_signals
from rcpd_streams.common.errors import UserError
from rcpd_streams.common.terminal import note, plural
from rcpd_streams.common.wall_clock import now_ms
from rcpd_streams.kafka.cluster import Cluster
from rcpd_streams.kafka.reader import TopicReader
from rcpd_streams.kafka.topics import partition_count
from rcpd_streams.output.demand import Heard, demand_topic_for, epoch_ms, read_demand, sites_topic_for, totals_topic_for
from rcpd_streams.output.demand_rows import as_row, fields_for, step_in_force
from rcpd_streams.output.received import has_sites
from rcpd_streams.output.records import RecordPrinter
from rcpd_streams.output.totals import Totals


@click.command()
@cluster_options
@click.option("--output-topic", "--topic", default="change-points", help="The workers' topic of change points.")
@demand_topic_option("--output-topic")
@site_option
@click.option("--all-sites", is_flag=True, help="Each video at each site too, and not only over all sites together.")
@click.option("--totals", is_flag=True, help="The whole demand of the network and of each site, instead of videos.")
@click.option("--top", type=click.IntRange(min=1), help="Only this many of the hottest.")
@click.option("--follow", is_flag=True, help="Then print each new message, until Ctrl-C. A tombstone has a plan of 0.")
@format_option
def command(
    cluster: Cluster,
    output_topic: str,
    demand_topic: str | None,
    site: str | None,
    all_sites: bool,
    totals: bool,
    top: int | None,
    follow: bool,
    output_format: str,
) -> None:
    """Print each popular video's latest demand, with the hottest first."""
    topic, sums = demand_topic or demand_topic_for(output_topic), Totals()
    topics = _topics(topic, site, all_sites, totals)

    def hear(batches: Iterable[list[Message]]) -> Iterator[Heard]:
        heard = (each for records in batches for each in map(read_demand, records) if each)
        return map(sums.take, heard) if totals else heard

    def is_wanted(heard: Heard) -> bool:
        return site in (None, heard.site)

    with ExitStack() as stack:
        readers = [stack.enter_context(closing(_reader(cluster, *each))) for each in topics.items()]
        newest = {(each.video_id, each.site): each for reader in readers for each in hear(reader.to_end())}
        latest = _hottest_first(filter(is_wanted, newest.values()), now_ms() if output_format == "table" else 0)
        sizes = any(each.message and each.message.bytes is not None for each in newest.values())
        sites = bool(site or all_sites or totals)
        printer = RecordPrinter(output_format, fields_for(output_format, not totals, sites, sizes))
        printer.print(as_row(each, output_format, now_ms()) for each in latest[:top])
        found = plural(len(latest), "total") if totals else plural(len({each.video_id for each in latest}), "video")
        note(f"{found} with demand{f' at site {site}' if site else ''} in topic {' and '.join(topics)}.")
        if site and not latest and (known := sorted({each.site for each in newest.values() if each.site})):
            note(f"The sites there are {', '.join(known):.200}.")
        if output_format == "table":
            _explain(latest, hides_sites=not sites and has_sites(cluster, topic))
        if follow:
            interrupt_on_signals()
            with suppress(KeyboardInterrupt):
                while True:
                    news = filter(is_wanted, hear(reader.poll() for reader in readers))
                    printer.print(as_row(each, output_format, now_ms()) for each in news)


def _topics(topic: str, site: str | None, all_sites: bool, totals: bool) -> dict[str, str]:
    """Those to read, each with what to do if it is missing."""
    if site and all_sites:
        raise click.UsageError("give --site or --all-sites, not both")
    if totals:
        return {totals_topic_for(topic): "start a worker that may write it and has no --running-totals"}
    at_sites = {sites_topic_for(topic): "start a worker with --site-field"}
    return at_sites if site else {topic: "start a worker"} | (at_sites if all_sites else {})


def _reader(cluster: Cluster, topic: str, cure: str) -> TopicReader:
    if (partitions := partition_count(cluster, topic)) is None:
        raise UserError(f"there is no topic {topic}: check --demand-topic, or {cure}")
    return TopicReader(cluster, topic, partitions, from_beginning=True)


def _hottest_first(heard: Iterable[Heard], at_ms: int) -> list[Heard]:
    plans = [(step_in_force(each.message, at_ms).plan, each) for each in heard if each.message]
    return [each for _, each in sorted(plans, key=lambda pair: (-pair[0], pair[1].video_id, pair[1].site))]


def _explain(latest: list[Heard], hides_sites: bool) -> None:
    if run_out := sum(epoch_ms(each.message.until) <= now_ms() for each in latest if each.message):
        note(f"{plural(run_out, 'plan')} ran out, as after a replay or while views are missing: see `rcpd status`.")
    elif latest:
        note(
            "All plans are in force. One is published again only when it changes, so an old SINCE means a steady load."
        )
    if hides_sites:
        note("This is all sites together. --site, --all-sites and --totals show the sites.")
