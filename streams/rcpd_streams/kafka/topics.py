"""Looks topics up, creates and deletes them, and refuses one whose settings don't fit its use."""

import logging
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from typing import Any, NamedTuple

from confluent_kafka import KafkaError, KafkaException, TopicCollection
from confluent_kafka.admin import (  # type: ignore[attr-defined]
    AclOperation,
    AdminClient,
    ConfigResource,
    ConfigSource,
    NewPartitions,
    NewTopic,
)

from rcpd_streams.common.errors import UserError
from rcpd_streams.kafka.cluster import TIMEOUT_SECONDS, Cluster, TransientError

log = logging.getLogger(__name__)

DEFAULT_PARTITIONS = 4
_MOST_REPLICAS, _CLUSTERS_OWN = 3, -1
_NEEDED = "cleanup.policy"  # every other setting only tunes a topic, or is checked afterwards
_REFUSED_SETTINGS = (KafkaError.POLICY_VIOLATION, KafkaError.INVALID_CONFIG, KafkaError.INVALID_REPLICATION_FACTOR)
_LAG_SECONDS = 2  # that a broker may take to hear of a change to a topic


class TopicInfo(NamedTuple):
    id: str  # Kafka's own, which differs after a topic is deleted and made again
    partitions: int
    replicas: int  # of the partition that has the fewest


def describe(cluster: Cluster, *topics: str) -> list[TopicInfo | None]:
    """None stands for a topic that does not exist."""

    def question(admin: AdminClient, timeout: float) -> list[TopicInfo | None]:
        futures = admin.describe_topics(TopicCollection(list(topics)), request_timeout=timeout)
        return [_topic_info(futures[topic]) for topic in topics]

    return cluster.ask(f"look up topic {', '.join(topics)}", question)


def describe_known(cluster: Cluster, *topics: str) -> list[TopicInfo | None]:
    """For topics that should exist. A broker that lags is not taken at its word."""
    deadline = time.monotonic() + _LAG_SECONDS
    while not all(found := describe(cluster, *topics)) and time.monotonic() < deadline:
        time.sleep(0.1)
    return found


def partition_count(cluster: Cluster, topic: str) -> int | None:
    """None if the topic does not exist."""
    (info,) = describe(cluster, topic)
    return None if info is None else info.partitions


def check_writable(cluster: Cluster, topic: str) -> None:
    def question(admin: AdminClient, timeout: float) -> Any:
        topics = TopicCollection([topic])
        return admin.describe_topics(topics, include_authorized_operations=True, request_timeout=timeout)[
            topic
        ].result()

    allowed = cluster.ask(f"look up topic {topic}", question).authorized_operations
    if allowed and not {AclOperation.WRITE, AclOperation.ALL} & set(allowed):
        raise UserError(f"the ACLs don't allow Write on topic {topic}")


def topic_config(cluster: Cluster, topic: str, own_only: bool = False) -> dict[str, str]:
    """With `own_only`, less what the topic takes from the brokers."""

    def question(admin: AdminClient, timeout: float) -> Any:
        resource = ConfigResource(ConfigResource.Type.TOPIC, topic)
        return admin.describe_configs([resource], request_timeout=timeout)[resource].result()

    entries = cluster.ask(f"read the settings of topic {topic}", question)
    own = ConfigSource.DYNAMIC_TOPIC_CONFIG.value
    return {name: entry.value for name, entry in entries.items() if entry.source == own or not own_only}


def check_topic(cluster: Cluster, topic: str, cleanup_policy: str | None, least_bytes: int = 0) -> int:
    """Returns the topic's limit on a message's size."""
    settings = topic_config(cluster, topic)
    if cleanup_policy and settings["cleanup.policy"] != cleanup_policy:
        found = settings["cleanup.policy"]
        raise UserError(f"topic {topic} has cleanup.policy={found}, which would lose data: set it to {cleanup_policy}")
    if (max_bytes := int(settings["max.message.bytes"])) < least_bytes:
        raise UserError(f"topic {topic} has max.message.bytes={max_bytes}: set it to at least {least_bytes}")
    return max_bytes


def ensure_topic(
    cluster: Cluster,
    name: str,
    partitions: int = DEFAULT_PARTITIONS,
    config: Mapping[str, str] | None = None,
    replicas: int | None = None,
) -> int:
    """Create the topic if it is missing. Returns its partitions."""
    return partition_count(cluster, name) or create_topic(cluster, name, partitions, config, replicas)


def create_topic(
    cluster: Cluster, name: str, partitions: int, config: Mapping[str, str] | None, replicas: int | None
) -> int:
    """Without any setting that the cluster refuses. One that someone else has created first is left as it is."""
    given = replicas or cluster.replicas
    replicas = given or min(cluster.broker_count(), _MOST_REPLICAS)
    config = {"min.insync.replicas": "2"} | dict(config or {}) if replicas >= _MOST_REPLICAS else dict(config or {})
    if _refusal(cluster, NewTopic(name, partitions, replicas, config=config)):
        allowed = {key: value for key, value in config.items() if key == _NEEDED}
        if not given and _refusal(cluster, NewTopic(name, partitions, replicas, config=allowed), only_ask=True):
            replicas = _CLUSTERS_OWN
        for key in config.keys() - allowed.keys():
            tried = NewTopic(name, partitions, replicas, config=allowed | {key: config[key]})
            allowed |= {} if _refusal(cluster, tried, only_ask=True) else {key: config[key]}
        if refusal := _refusal(cluster, NewTopic(name, partitions, replicas, config=allowed)):
            raise UserError(f"could not create topic {name}: {refusal}")
        if left_out := sorted(config.keys() - allowed.keys()):
            log.warning("created topic %s without %s, which the cluster refuses", name, ", ".join(left_out))
    return _await_listing(cluster, name, lambda count: count is not None) or 0


def grow_topic(cluster: Cluster, name: str, partitions: int) -> None:
    def question(admin: AdminClient, timeout: float) -> None:
        future = admin.create_partitions([NewPartitions(name, partitions)], request_timeout=timeout)[name]
        _result(future, unless=KafkaError.INVALID_PARTITIONS)  # someone else was first

    cluster.ask(f"add partitions to topic {name}", question)
    _await_listing(cluster, name, lambda count: (count or 0) >= partitions)


def delete_topic(cluster: Cluster, name: str) -> None:
    """Delete the topic, if it exists."""

    def question(admin: AdminClient, timeout: float) -> None:
        _result(admin.delete_topics([name], request_timeout=timeout)[name], unless=KafkaError.UNKNOWN_TOPIC_OR_PART)

    if partition_count(cluster, name) is not None:
        cluster.ask(f"delete topic {name}", question)
        _await_listing(cluster, name, lambda count: count is None)


def _refusal(cluster: Cluster, topic: NewTopic, only_ask: bool = False) -> str | None:
    """Create the topic, or say what the cluster has against its settings."""

    def question(admin: AdminClient, timeout: float) -> str | None:
        try:
            future = admin.create_topics([topic], validate_only=only_ask, request_timeout=timeout)[topic.topic]
            _result(future, unless=KafkaError.TOPIC_ALREADY_EXISTS)
        except KafkaException as failure:
            if failure.args[0].code() not in _REFUSED_SETTINGS:
                raise
            return str(failure.args[0].str())
        return None

    return cluster.ask(f"create topic {topic.topic}", question)


def _await_listing(cluster: Cluster, topic: str, is_done: Callable[[int | None], bool]) -> int | None:
    """Brokers learn of a change a moment after the controller."""
    deadline = time.monotonic() + TIMEOUT_SECONDS
    while not is_done(count := partition_count(cluster, topic)):
        if time.monotonic() > deadline:
            raise TransientError(f"the broker has not caught up with the change to topic {topic}")
        time.sleep(0.05)
    return count


def _topic_info(future: Future[Any]) -> TopicInfo | None:
    if (found := _result(future, unless=KafkaError.UNKNOWN_TOPIC_OR_PART)) is None:
        return None
    return TopicInfo(str(found.topic_id), len(found.partitions), min(len(each.replicas) for each in found.partitions))


def _result(future: Future[Any], unless: int) -> Any:
    try:
        return future.result()
    except KafkaException as failure:
        if failure.args[0].code() != unless:
            raise
        return None
