"""Reads the committed messages of a topic, without joining a group or storing offsets."""

import time
from collections.abc import Iterator, Sequence

from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaError, Message, TopicPartition

from rcpd_streams.common.errors import UserError
from rcpd_streams.common.terminal import note
from rcpd_streams.kafka.cluster import Cluster
from rcpd_streams.kafka.offsets import end_offset, written_offset
from rcpd_streams.kafka.topics import partition_count

_REFUSALS = (KafkaError.TOPIC_AUTHORIZATION_FAILED, KafkaError._AUTHENTICATION)


def await_topic(cluster: Cluster, topic: str) -> int:
    """Returns its number of partitions."""
    note(f"Waiting for topic {topic}, which a worker creates.")
    while (partitions := partition_count(cluster, topic)) is None:
        time.sleep(0.5)
    return partitions


class TopicReader:
    def __init__(self, cluster: Cluster, topic: str, partitions: int, from_beginning: bool) -> None:
        self._cluster, self._topic, self._numbers = cluster, topic, range(partitions)
        starts = [0 if from_beginning else end_offset(cluster, topic, number) for number in self._numbers]
        self._skipped: set[int] = set()
        self._unreachable = False
        config = cluster.config(
            group_id="rcpd-consume",  # the client insists on a name
            isolation_level="read_committed",
            enable_auto_commit=False,
            enable_partition_eof=True,
            auto_offset_reset="earliest",
            fetch_wait_max_ms=100,
            error_cb=self._on_error,
        )
        self._consumer = Consumer(config)
        self.seek(starts)

    def seek(self, starts: Sequence[int]) -> None:
        """Read each partition from this offset on."""
        self._read_to = list(starts)
        places = [TopicPartition(self._topic, number, start or OFFSET_BEGINNING) for number, start in enumerate(starts)]
        self._consumer.assign(places)

    def skip(self, partition: int) -> None:
        """Read no more of it."""
        self._skipped.add(partition)
        self._consumer.pause([TopicPartition(self._topic, partition)])

    def poll(self, seconds: float = 0.1) -> list[Message]:
        """What arrives within this time."""
        return [message for message in self._consumer.consume(1000, seconds) if self._take(message)]

    def to_end(self) -> Iterator[list[Message]]:
        """All up to the topic's present end."""
        ends = [written_offset(self._cluster, self._topic, number) for number in self._numbers]
        while any(self._read_to[number] < end for number, end in enumerate(ends) if number not in self._skipped):
            yield self.poll()

    def close(self) -> None:
        self._consumer.close()

    def _take(self, message: Message) -> bool:
        partition, offset = message.partition() or 0, message.offset() or 0
        if (error := message.error()) is None:
            self._read_to[partition], self._unreachable = offset + 1, False
        elif error.code() == KafkaError._PARTITION_EOF:
            self._read_to[partition] = offset
        elif error.fatal() or error.code() in _REFUSALS:
            raise UserError(f"could not read topic {self._topic}: {error.str()}")
        elif error.code() != KafkaError.GROUP_AUTHORIZATION_FAILED:  # the group is never used
            note(f"warning: topic {self._topic}: {error.str()}")
        return error is None

    def _on_error(self, error: KafkaError) -> None:
        if error.code() == KafkaError._ALL_BROKERS_DOWN and not self._unreachable:
            self._unreachable = True
            note(f"warning: lost the broker at {self._cluster.bootstrap}; trying again until it is back")
