"""Plays a table of views into the stage, and yields the change points as they come out."""

from collections.abc import Generator
from contextlib import ExitStack

import numpy as np

from rcpd.tracking.settings import Settings
from rcpd.tracking.views import Views
from rcpd_streams.common.terminal import note
from rcpd_streams.common.wall_clock import now_ms
from rcpd_streams.input.files.table import ViewTable
from rcpd_streams.kafka.offsets import GroupOffsets, end_offset
from rcpd_streams.kafka.reader import TopicReader
from rcpd_streams.kafka.sender import ViewSender
from rcpd_streams.kafka.topics import ensure_topic
from rcpd_streams.local.demo.stage import APP_ID, CHANGES_TOPIC, PARTITIONS, REJECTED_TOPIC, VIEWS_TOPIC, Stage
from rcpd_streams.output.received import read_changes
from rcpd_streams.output.records import Record

_STEPS = 80  # each waits a tenth of a second for change points, which sets the pace
_LARGEST_STEP_ROWS = 100_000


def play(stage: Stage, table: ViewTable, settings: Settings) -> Generator[list[Record], None, None]:
    cluster = stage.cluster
    with ExitStack() as cleanup:
        sender = ViewSender(cluster, VIEWS_TOPIC, settings.metrics)
        cleanup.callback(sender.abandon)
        reader = TopicReader(cluster, CHANGES_TOPIC, ensure_topic(cluster, CHANGES_TOPIC), from_beginning=True)
        cleanup.callback(reader.close)
        offsets = GroupOffsets(cluster, APP_ID)
        cleanup.callback(offsets.close)

        def arrivals() -> list[Record]:
            stage.pause(0)
            return list(read_changes(reader.poll()))

        for views in table.batches(min(-(-len(table) // _STEPS), _LARGEST_STEP_ROWS)):
            sender.send(views)
            yield arrivals()
        if not settings.running_totals:
            _close_last_interval(sender, table, settings)
        sender.flush()
        sent = [end_offset(cluster, VIEWS_TOPIC, number) for number in range(PARTITIONS)]
        # Workers report their offsets only after they have published.
        while [offset or 0 for offset in offsets.read(VIEWS_TOPIC, range(PARTITIONS))] != sent:
            yield arrivals()
        for messages in reader.to_end():
            yield list(read_changes(messages))
    if any(end_offset(cluster, REJECTED_TOPIC, number) for number in range(ensure_topic(cluster, REJECTED_TOPIC))):
        note("warning: the workers rejected some views; `rcpd detect` reads the file with no clock to be late for")


def _close_last_interval(sender: ViewSender, table: ViewTable, settings: Settings) -> None:
    """A message with no views moves a partition's clock, as the end of a file does."""
    end_ms = (int(table.times_ms[-1]) // settings.interval_ms + 1) * settings.interval_ms
    tick = Views(["clock"], np.array([min(end_ms, now_ms())]), np.zeros((1, table.counts.shape[1])))
    for partition in range(PARTITIONS):
        sender.send(tick, partition)
