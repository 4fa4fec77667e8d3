"""Where a partition starts and ends, and how far a group has read it."""

from confluent_kafka import ConsumerGroupTopicPartitions, IsolationLevel, TopicPartition
from confluent_kafka.admin import OffsetSpec  # type: ignore[attr-defined]

from rcpd_streams.kafka.cluster import TIMEOUT_SECONDS, Cluster


def first_offset(cluster: Cluster, topic: str, partition: int) -> int:
    return _look_up(cluster, topic, partition, OffsetSpec.earliest())


def end_offset(cluster: Cluster, topic: str, partition: int) -> int:
    return _look_up(cluster, topic, partition, OffsetSpec.latest())


def offset_at(cluster: Cluster, topic: str, partition: int, time_ms: int) -> int:
    """The first offset whose record is stamped at or after this time, or the end if there is none."""
    offset = _look_up(cluster, topic, partition, OffsetSpec.for_timestamp(time_ms))
    return offset if offset >= 0 else end_offset(cluster, topic, partition)


def group_offset(cluster: Cluster, group: str, topic: str, partition: int) -> int | None:
    with cluster.explaining(f"read the offsets of group {group}"):
        request = ConsumerGroupTopicPartitions(group, [TopicPartition(topic, partition)])
        futures = cluster.admin().list_consumer_group_offsets([request], request_timeout=TIMEOUT_SECONDS)
        offset: int = futures[group].result().topic_partitions[0].offset
    return offset if offset >= 0 else None


def _look_up(cluster: Cluster, topic: str, partition: int, spec: OffsetSpec) -> int:
    with cluster.explaining(f"look up the offsets of topic {topic}"):
        (future,) = (
            cluster.admin()
            .list_offsets(
                {TopicPartition(topic, partition): spec},
                isolation_level=IsolationLevel.READ_COMMITTED,
                request_timeout=TIMEOUT_SECONDS,
            )
            .values()
        )
        return int(future.result().offset)
