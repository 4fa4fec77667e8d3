"""A Kafka cluster: the settings that every client shares, and its topics."""

import logging
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import Future, wait
from contextlib import contextmanager
from typing import Any, NamedTuple

from confluent_kafka import KafkaError, KafkaException, TopicCollection
from confluent_kafka.admin import AclOperation, AdminClient, ConfigResource, NewTopic  # type: ignore[attr-defined]

from rcpd_streams.common.errors import UserError
from rcpd_streams.kafka.diagnosis import Diagnosis
from rcpd_streams.kafka.security import Security

DEFAULT_PARTITIONS = 4
TIMEOUT_SECONDS = 15
_UNREACHABLE = (KafkaError._TRANSPORT, KafkaError._TIMED_OUT, KafkaError._ALL_BROKERS_DOWN, KafkaError._RESOLVE)
_IN_FLUX = (
    KafkaError.LEADER_NOT_AVAILABLE,
    KafkaError.NOT_LEADER_FOR_PARTITION,
    KafkaError.FENCED_LEADER_EPOCH,
    KafkaError.UNKNOWN_LEADER_EPOCH,
    KafkaError.OFFSET_NOT_AVAILABLE,
    KafkaError.COORDINATOR_LOAD_IN_PROGRESS,
    KafkaError.COORDINATOR_NOT_AVAILABLE,
    KafkaError.NOT_COORDINATOR,
    KafkaError.REQUEST_TIMED_OUT,
    KafkaError._TIMED_OUT_QUEUE,
    KafkaError._WAIT_COORD,
    KafkaError._DESTROY_BROKER,  # a broker left the cluster while it was being asked
)


class TransientError(UserError):
    """The cluster can't answer just now. A command reports it; a running worker waits."""


class TopicInfo(NamedTuple):
    id: str  # Kafka's own, which differs after a topic is deleted and made again
    partitions: int


class Cluster:
    def __init__(self, bootstrap: str, security: Security | None = None) -> None:
        self.bootstrap = bootstrap
        self.security = security or Security()
        self._diagnosis = Diagnosis(bootstrap, self.security)
        self._admin: AdminClient | None = None

    def config(self, **more: Any) -> dict[str, Any]:
        """Settings for a confluent-kafka client. An underscore in a keyword stands for a dot."""
        shared = {"bootstrap.servers": self.bootstrap, "logger": logging.getLogger("librdkafka"), "log_level": 2}
        shared |= self.security.librdkafka_settings()
        return shared | {name if name.endswith("_cb") else name.replace("_", "."): more[name] for name in more}

    def admin(self) -> AdminClient:
        if self._admin is None:
            self._admin = AdminClient(
                self.config(
                    socket_timeout_ms=TIMEOUT_SECONDS * 1000,
                    reconnect_backoff_max_ms=1000,
                    allow_auto_create_topics=False,
                    error_cb=self._diagnosis.take,
                )
            )
            self._connect(self._admin)
        return self._admin

    @contextmanager
    def explaining(self, action: str) -> Iterator[None]:
        """Turn a Kafka error into one line that says what could not be done."""
        try:
            yield
        except KafkaException as failure:
            error = failure.args[0]
            if error.code() in _UNREACHABLE:
                self._hear_errors()
                raise TransientError(self._diagnosis.cause()) from None
            kind = TransientError if error.code() in _IN_FLUX else UserError
            raise kind(f"could not {action}: {error.str()}") from None
        self._hear_errors()  # so that an old failure is not blamed for the next
        self._diagnosis.answered()

    def partition_count(self, topic: str) -> int | None:
        """The topic's number of partitions, or None if it does not exist."""
        (info,) = self.describe(topic)
        return None if info is None else info.partitions

    def describe(self, *topics: str) -> list[TopicInfo | None]:
        """None stands for a topic that does not exist."""
        futures = self.admin().describe_topics(TopicCollection(list(topics)), request_timeout=TIMEOUT_SECONDS)
        return [self._topic_info(topic, futures[topic]) for topic in topics]

    def writable_topic_id(self, topic: str) -> str:
        """Refuses a topic that the ACLs keep this client from writing to."""
        with self.explaining(f"look up topic {topic}"):
            futures = self.admin().describe_topics(
                TopicCollection([topic]), include_authorized_operations=True, request_timeout=TIMEOUT_SECONDS
            )
            description = futures[topic].result()
        if (allowed := description.authorized_operations) and not {AclOperation.WRITE, AclOperation.ALL} & set(allowed):
            raise UserError(f"the ACLs don't allow Write on topic {topic}")
        return str(description.topic_id)

    def topic_config(self, topic: str) -> dict[str, str]:
        with self.explaining(f"read the settings of topic {topic}"):
            resource = ConfigResource(ConfigResource.Type.TOPIC, topic)
            (future,) = self.admin().describe_configs([resource], request_timeout=TIMEOUT_SECONDS).values()
            return {name: entry.value for name, entry in future.result().items()}

    def ensure_topic(
        self, name: str, partitions: int = DEFAULT_PARTITIONS, config: Mapping[str, str] | None = None
    ) -> int:
        """Create the topic, with the cluster's own replication factor, if it is missing. Returns its partitions."""
        if (count := self.partition_count(name)) is not None:
            return count
        with self.explaining(f"create topic {name}"):
            try:
                topic = NewTopic(name, partitions, config=dict(config or {}))
                self.admin().create_topics([topic], request_timeout=TIMEOUT_SECONDS)[name].result()
            except KafkaException as failure:
                if failure.args[0].code() != KafkaError.TOPIC_ALREADY_EXISTS:
                    raise
        return self._await_listing(name, exists=True) or 0

    def delete_topic(self, name: str) -> None:
        """Delete the topic, if it exists."""
        if self.partition_count(name) is not None:
            with self.explaining(f"delete topic {name}"):
                self.admin().delete_topics([name], request_timeout=TIMEOUT_SECONDS)[name].result()
            self._await_listing(name, exists=False)

    def _connect(self, admin: AdminClient) -> None:
        """Fails at once on a refused login or certificate, instead of after the timeout."""
        answer = admin.describe_cluster(request_timeout=TIMEOUT_SECONDS)
        while wait([answer], 0.05).not_done:
            admin.poll(0)
            if self._diagnosis.is_refusal:
                raise UserError(self._diagnosis.cause())
        with self.explaining("reach the cluster"):
            answer.result()

    def _hear_errors(self) -> None:
        if self._admin is not None:
            self._admin.poll(0)

    def _await_listing(self, topic: str, exists: bool) -> int | None:
        """Brokers learn of a new or deleted topic a moment after the controller."""
        deadline = time.monotonic() + TIMEOUT_SECONDS
        while ((count := self.partition_count(topic)) is not None) != exists:
            if time.monotonic() > deadline:
                raise TransientError(f"the broker has not caught up with the change to topic {topic}")
            time.sleep(0.05)
        return count

    def _topic_info(self, topic: str, future: Future[Any]) -> TopicInfo | None:
        with self.explaining(f"look up topic {topic}"):
            try:
                description = future.result()
            except KafkaException as failure:
                if failure.args[0].code() == KafkaError.UNKNOWN_TOPIC_OR_PART:
                    return None
                raise
        return TopicInfo(str(description.topic_id), len(description.partitions))
