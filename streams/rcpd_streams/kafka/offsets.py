"""Where a partition starts and ends, and how far a group has read it."""

from collections.abc import Iterable

from confluent_kafka import Consumer, IsolationLevel, KafkaException, TopicPartition
from confluent_kafka.admin import AdminClient, OffsetSpec  # type: ignore[attr-defined]

from rcpd_streams.kafka.cluster import TIMEOUT_SECONDS, Cluster


def first_offset(cluster: Cluster, topic: str, partition: int) -> int:
    return _look_up(cluster, topic, partition, OffsetSpec.earliest())  # type: ignore[no-untyped-call]


def end_offset(cluster: Cluster, topic: str, partition: int) -> int:
    return _look_up(cluster, topic, partition, OffsetSpec.latest())  # type: ignore[no-untyped-call]


def written_offset(cluster: Cluster, topic: str, partition: int) -> int:
    """Past all that has been written so far, transactions that are still open included."""
    latest = OffsetSpec.latest()  # type: ignore[no-untyped-call]
    return _look_up(cluster, topic, partition, latest, IsolationLevel.READ_UNCOMMITTED)


def offset_at(cluster: Cluster, topic: str, partition: int, time_ms: int) -> int:
    """The first offset whose record is stamped at or after this time, or the end if there is none."""
    offset = _look_up(cluster, topic, partition, OffsetSpec.for_timestamp(time_ms))
    return offset if offset >= 0 else end_offset(cluster, topic, partition)


class GroupOffsets:
    """Read through a consumer that never joins: the admin client's call can crash while a coordinator starts."""

    def __init__(self, cluster: Cluster, group: str) -> None:
        self._cluster = cluster
        self._group = group
        self._consumer = Consumer(
            cluster.config(
                group_id=group,
                enable_auto_commit=False,
                isolation_level="read_uncommitted",
                reconnect_backoff_max_ms=1000,
            )
        )

    def read(self, topic: str, partitions: Iterable[int]) -> list[int | None]:
        return [each.offset if each.offset >= 0 else None for each in self._committed(topic, partitions)]

    def notes(self, topic: str, partitions: Iterable[int]) -> list[str]:
        """The text that was committed with each offset."""
        return [each.metadata or "" for each in self._committed(topic, partitions)]

    def close(self) -> None:
        self._consumer.close()

    def _committed(self, topic: str, partitions: Iterable[int]) -> list[TopicPartition]:
        with self._cluster.explaining(f"read the offsets of group {self._group}"):
            found = self._consumer.committed([TopicPartition(topic, each) for each in partitions], TIMEOUT_SECONDS)
            for partition in found:
                if partition.error:
                    raise KafkaException(partition.error)
        return found


def _look_up(
    cluster: Cluster,
    topic: str,
    partition: int,
    spec: OffsetSpec,
    isolation: IsolationLevel = IsolationLevel.READ_COMMITTED,
) -> int:
    def question(admin: AdminClient, timeout: float) -> int:
        admin.list_topics(topic, timeout)  # or it would keep asking a leader from before a broker's restart
        request = {TopicPartition(topic, partition): spec}
        (future,) = admin.list_offsets(request, isolation_level=isolation, request_timeout=timeout).values()
        return int(future.result().offset)

    return cluster.ask(f"look up the offsets of topic {topic}", question)
