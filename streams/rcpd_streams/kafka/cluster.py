"""A Kafka cluster: the settings that every client shares, and its topics."""

import logging
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from confluent_kafka import KafkaError, KafkaException, TopicCollection
from confluent_kafka.admin import AdminClient, ConfigResource, NewTopic  # type: ignore[attr-defined]

from rcpd_streams.errors import UserError

DEFAULT_PARTITIONS = 4
TIMEOUT_SECONDS = 15
_UNREACHABLE = (KafkaError._TRANSPORT, KafkaError._TIMED_OUT, KafkaError._ALL_BROKERS_DOWN, KafkaError._RESOLVE)


class UnreachableError(UserError):
    """No broker answered."""


class Cluster:
    def __init__(self, bootstrap: str) -> None:
        self.bootstrap = bootstrap
        self._admin: AdminClient | None = None

    def config(self, **more: Any) -> dict[str, Any]:
        """Settings for a confluent-kafka client. An underscore in a keyword stands for a dot."""
        shared = {"bootstrap.servers": self.bootstrap, "logger": logging.getLogger("librdkafka"), "log_level": 2}
        return shared | {name if name.endswith("_cb") else name.replace("_", "."): more[name] for name in more}

    def admin(self) -> AdminClient:
        if self._admin is None:
            self._admin = AdminClient(self.config(socket_timeout_ms=TIMEOUT_SECONDS * 1000))
        return self._admin

    @contextmanager
    def explaining(self, action: str) -> Iterator[None]:
        """Turn a Kafka error into one line that says what could not be done."""
        try:
            yield
        except KafkaException as failure:
            error = failure.args[0]
            if error.code() in _UNREACHABLE:
                advice = "check --broker, or start one with `rcpd broker`"
                raise UnreachableError(f"no Kafka broker answers at {self.bootstrap}: {advice}") from None
            raise UserError(f"could not {action}: {error.str()}") from None

    def partition_count(self, topic: str) -> int | None:
        """The topic's number of partitions, or None if it does not exist."""
        description = self._describe(topic)
        return None if description is None else len(description.partitions)

    def topic_id(self, topic: str) -> str | None:
        """Kafka's own ID for the topic, which differs after it is deleted and made again."""
        description = self._describe(topic)
        return None if description is None else str(description.topic_id)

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
        deadline = time.monotonic() + TIMEOUT_SECONDS
        while (count := self.partition_count(name)) is None:  # brokers learn of a new topic a moment later
            if time.monotonic() > deadline:
                raise UserError(f"topic {name} was created, but the broker does not list it")
            time.sleep(0.05)
        return count

    def _describe(self, topic: str) -> Any:
        with self.explaining(f"look up topic {topic}"):
            try:
                futures = self.admin().describe_topics(TopicCollection([topic]), request_timeout=TIMEOUT_SECONDS)
                return futures[topic].result()
            except KafkaException as failure:
                if failure.args[0].code() == KafkaError.UNKNOWN_TOPIC_OR_PART:
                    return None
                raise
