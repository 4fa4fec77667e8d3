"""Reads change points from the group's offsets on, and knows which are dealt with."""

import time
from collections import deque
from collections.abc import Callable
from contextlib import closing

import msgspec
from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaError, Message, TopicPartition

from rcpd_streams.common.terminal import note
from rcpd_streams.kafka.cluster import Cluster, TransientError
from rcpd_streams.kafka.offsets import GroupOffsets
from rcpd_streams.scale.election import report
from rcpd_streams.scale.rule import Change, Subject


class Feed:
    """It never joins the group, so a dry run causes no rebalance."""

    def __init__(self, cluster: Cluster, topic: str, group: str) -> None:
        self._cluster, self._topic, self._group = cluster, topic, group
        self._uncommitted: dict[int, deque[tuple[int, Subject | None]]] = {}  # the next offset, and the video
        self._behind: set[int] = set()
        self._consumer = Consumer(
            cluster.config(
                group_id=group,
                isolation_level="read_committed",
                enable_auto_commit=False,
                enable_partition_eof=True,
                auto_offset_reset="earliest",
                fetch_wait_max_ms=100,
                reconnect_backoff_max_ms=1000,
            )
        )

    @property
    def caught_up(self) -> bool:
        """Whether every partition has been read to its end once."""
        return not self._behind

    def follow(self, partitions: int) -> None:
        if added := range(len(self._uncommitted), partitions):
            starts = zip(added, self._starts(added), strict=True)
            self._consumer.incremental_assign([TopicPartition(self._topic, *start) for start in starts])
            self._uncommitted |= {each: deque() for each in added}
            self._behind.update(added)

    def poll(self, seconds: float) -> list[Change]:
        return [change for message in self._consumer.consume(1000, seconds) if (change := self._take(message))]

    def take_offsets(self, holds: Callable[[Subject], bool]) -> list[TopicPartition]:
        """For each partition that has advanced, the offset of the first change point whose video holds it back."""
        offsets = {}
        for partition, waiting in self._uncommitted.items():
            while waiting and ((video := waiting[0][1]) is None or not holds(video)):
                offsets[partition] = waiting.popleft()[0]
        return [TopicPartition(self._topic, partition, offset) for partition, offset in offsets.items()]

    def close(self) -> None:
        self._consumer.close()

    def _starts(self, partitions: range) -> list[int]:
        """Looked up here: if librdkafka's own look-up meets a moving coordinator, it never starts to fetch."""
        with closing(GroupOffsets(self._cluster, self._group)) as offsets:
            while True:
                try:
                    return [offset or OFFSET_BEGINNING for offset in offsets.read(self._topic, partitions)]
                except TransientError as error:
                    note(f"warning: {error}; trying again")
                    time.sleep(0.5)

    def _take(self, message: Message) -> Change | None:
        partition, offset = message.partition() or 0, message.offset() or 0
        if (error := message.error()) is not None:
            if error.code() == KafkaError._PARTITION_EOF:
                self._behind.discard(partition)
                self._uncommitted[partition].append((offset, None))  # past transaction markers, for a lag of 0
            else:
                report(f"read topic {self._topic}", error)
            return None
        try:
            change = msgspec.json.decode(message.value() or b"", type=Change)
        except (msgspec.DecodeError, UnicodeError) as problem:
            note(f"warning: skipped topic {self._topic}, partition {partition}, offset {offset}: {problem}")
            change = None
        self._uncommitted[partition].append((offset + 1, change.subject if change else None))
        return change
