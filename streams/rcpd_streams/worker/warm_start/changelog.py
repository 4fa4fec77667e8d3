"""The app's changelog before and after: it must hold nothing learned, and gets all of the state or none."""

import time
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import asdict

import orjson
from confluent_kafka import KafkaError, Message

from rcpd.state.blocks import Blocks
from rcpd.tracking.tracker import Tracker, VideoChange
from rcpd_streams.common.errors import UserError
from rcpd_streams.input.messages.choice import Choice
from rcpd_streams.kafka.groups import member_client_ids
from rcpd_streams.kafka.offsets import first_offset, written_offset
from rcpd_streams.kafka.reader import TopicReader
from rcpd_streams.kafka.transactions import Transactions
from rcpd_streams.output.change_points import to_message
from rcpd_streams.worker.config import WorkerConfig
from rcpd_streams.worker.storage.rows import HEAD_KEY, Head, from_row, to_row
from rcpd_streams.worker.topics import BATCH_BYTES, Topics, recreated_input, reset_advice

Rows = dict[str, bytes]

_LEAST_SECONDS, _MOST_SECONDS, _BYTES_A_SECOND = 60, 900, 10**6


def refuse_while_running(config: WorkerConfig) -> None:
    if members := member_client_ids(config.cluster, config.app_id):
        raise UserError(
            f"app {config.app_id} has {len(members)} running worker(s): stop them, and start them again after the "
            "warm start. Producers can go on. A worker that was killed counts until its session times out."
        )


def rows_of(tracker: Tracker, topics: Topics, next_offset: int) -> Rows:
    """The head names no topic of demand, so the first owner publishes the present demand, and none of the past."""
    blocks, summary = Blocks(tracker).take_changed()
    identity, homes = topics.config.identity(), topics.routes.homes
    head = Head(topics.input_id, next_offset, identity, summary, homes=homes, choice=asdict(Choice()))
    return {key: to_row(block) for key, block in (blocks | {HEAD_KEY: head.to_block()}).items()}


class Changelog:
    """Of an app that has counted nothing yet."""

    def __init__(self, topics: Topics) -> None:
        self._topics, self._config = topics, (config := topics.config)
        self._numbers = range(topics.routes.partitions)
        self._deadline, self._unconfirmed = 0.0, 0
        self._open(_LEAST_SECONDS).close()  # settles what a warm start that was killed left open
        self._ends = self._written(config.changelog_topic)
        self.starts = [first_offset(config.cluster, config.input_topic, number) for number in self._numbers]
        for number, head in self._heads():
            if head.input_id != topics.input_id:
                raise recreated_input(config)
            if head.tracker and head.tracker["slots"]:
                raise self._has_counted()
            self.starts[number] = max(self.starts[number], head.next_offset)
        if topics.exchange_id and any(self._written(config.exchange_topic)):
            raise self._has_counted()

    def commit(self, rows: Sequence[Rows], changes: Sequence[VideoChange]) -> None:
        config = self._config
        size = sum(len(row) for each in rows for row in each.values()) + 500 * len(changes)
        with closing(self._open(min(_LEAST_SECONDS + size // _BYTES_A_SECOND, _MOST_SECONDS))) as transaction:
            if self._written(config.changelog_topic) != self._ends:
                raise UserError(f"nothing was stored: app {config.app_id} has run since this command began")
            transaction.begin()
            for number, own in enumerate(rows):
                for key, row in own.items():
                    self._unconfirmed += 1
                    place = {"partition": number, "on_delivery": self._confirm}
                    transaction.send(config.changelog_topic, key.encode(), row, **place)
            for change in changes:
                transaction.send(config.output_topic, change.video_id.encode(), orjson.dumps(to_message(change)))
            while self._unconfirmed:
                transaction.await_deliveries()
            refuse_while_running(config)  # one that joins later finds every row before its own claim
            transaction.commit()

    def _open(self, seconds: int) -> Transactions:
        self._deadline = time.monotonic() + seconds
        transactions = Transactions(
            self._config.cluster,
            f"{self._config.app_id}-warm-start",
            "the warm start",
            lambda: time.monotonic() < self._deadline,
            seconds,
            partitioner="murmur2_random",
            batch_size=min(BATCH_BYTES, self._topics.output_max_bytes // 2),
        )
        transactions.fence()
        return transactions

    def _confirm(self, *_: KafkaError | Message | None) -> None:
        """A row that failed makes the commit fail."""
        self._unconfirmed -= 1

    def _written(self, topic: str) -> list[int]:
        return [written_offset(self._config.cluster, topic, number) for number in self._numbers]

    def _heads(self) -> Iterator[tuple[int, Head]]:
        config = self._config
        with closing(TopicReader(config.cluster, config.changelog_topic, len(self._numbers), True)) as reader:
            for rows in reader.to_end():
                for row in rows:
                    if row.key() == HEAD_KEY.encode():
                        yield row.partition() or 0, Head.from_block(from_row(row.value() or b""))

    def _has_counted(self) -> UserError:
        return UserError(
            f"app {self._config.app_id} has already counted views, and history must come first. "
            f"{reset_advice(self._config)} Then run this command again"
        )
