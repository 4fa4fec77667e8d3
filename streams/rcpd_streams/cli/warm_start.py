"""`rcpd warm-start`."""

from typing import TYPE_CHECKING

import click

from rcpd.rfc3339 import format_time
from rcpd_streams.cli.options.file import Source, file_options
from rcpd_streams.cli.options.worker import worker_options
from rcpd_streams.cli.signals import interrupt_on_signals
from rcpd_streams.common.errors import UserError
from rcpd_streams.common.terminal import note, plural
from rcpd_streams.common.warm_up import DEMAND, RISES, warming_up
from rcpd_streams.kafka.offsets import end_offset
from rcpd_streams.kafka.transactions import TransactionError
from rcpd_streams.worker.config import WorkerConfig
from rcpd_streams.worker.topics import prepare_topics
from rcpd_streams.worker.warm_start.changelog import Changelog, refuse_while_running, rows_of
from rcpd_streams.worker.warm_start.placement import PARTITIONERS, homes_of, needs_partitioner, partitioner_of
from rcpd_streams.worker.warm_start.replay import replay

if TYPE_CHECKING:
    from rcpd_streams.worker.warm_start.seam import Seam


@click.command("warm-start")
@worker_options
@click.option(
    "--partitioner",
    type=click.Choice(list(PARTITIONERS)),
    help="How the live producers hash keys.  [default: as the input topic shows]",
)
@file_options()
def command(config: WorkerConfig, source: Source, partitioner: str | None, **_: object) -> None:
    """Teach an app from the old logs in FILE, before its workers start.

    FILE is as for `rcpd detect`, and is usually a folder with many servers' logs. Give it the workers' own options. It
    also takes their [worker] table and their variables. Live views may already be flowing into the input topic.
    """
    interrupt_on_signals()
    try:
        _warm_start(config, source, partitioner)
    except TransactionError as error:
        raise UserError(f"the warm start could not be stored ({error}): run it again") from None


def _warm_start(config: WorkerConfig, source: Source, partitioner: str | None) -> None:
    from rcpd_streams.worker.warm_start.seam import find_seam  # numba takes a second to import

    refuse_while_running(config)
    topics, settings, topic = prepare_topics(config), config.settings, config.input_topic
    changelog, routes = Changelog(topics), topics.routes
    is_empty = all(start >= end_offset(config.cluster, topic, number) for number, start in enumerate(changelog.starts))
    if needs_partitioner(routes) and is_empty:
        partitioner_of([], routes, topic, partitioner)  # refuses before the long reading
    with warming_up(settings.preset, DEMAND, RISES):
        table, _ = source.in_intervals(source.read_for(settings.interval_ms), settings.interval_ms)
    seam = find_seam(config, table, changelog.starts)
    history, seen = seam.history, seam.live.placed_videos()
    if seen and {video_id for video_id, _ in seen}.isdisjoint(history.video_ids):
        names = f"{seen[0][0][:60]!r} in the topic, and {history.video_ids[0][:60]!r} in the files"
        note(f"warning: topic {topic} and the files seem to name videos differently: {names}")
    partitioner = partitioner_of(seen, routes, topic, partitioner) if needs_partitioner(routes) else None
    homes = homes_of(history.video_ids, routes, partitioner)
    trackers = replay(history, seam.end_ms, homes, routes.partitions, settings)
    changes = [change for tracker in trackers for change in tracker.take_changes()]
    changes.sort(key=lambda change: change.point.detected_index)
    changelog.commit([rows_of(each, topics, at) for each, at in zip(trackers, seam.offsets, strict=True)], changes)
    _sum_up(config, seam, len(changes), sum(seam.offsets) - sum(changelog.starts))


def _sum_up(config: WorkerConfig, seam: "Seam", changes: int, skipped: int) -> None:
    span = f"from {format_time(int(seam.history.times_ms[0]))} to {format_time(seam.end_ms)}"
    note(f"App {config.app_id} has learned {plural(len(seam.history.video_ids), 'video')}, {span}.")
    note(f"Published {plural(changes, 'change point')} to topic {config.output_topic}.")
    if skipped:
        note(f"The workers will skip {plural(skipped, 'offset')} of topic {config.input_topic}, from before that end.")
    note("Start the workers. The last interval stays open until they read live views.")
