"""Elects one scaler of a group: the member to which Kafka assigns the first partition of the state topic."""

from confluent_kafka import Consumer, KafkaError, TopicPartition

from rcpd_streams.common.errors import UserError
from rcpd_streams.common.terminal import note
from rcpd_streams.kafka.cluster import Cluster
from rcpd_streams.scale.store import state_topic

_SESSION_MS = 8_000  # brokers allow no less than 6 s
_REFUSALS = (
    KafkaError.TOPIC_AUTHORIZATION_FAILED,
    KafkaError.GROUP_AUTHORIZATION_FAILED,
    KafkaError.INVALID_SESSION_TIMEOUT,
    KafkaError.INCONSISTENT_GROUP_PROTOCOL,
    KafkaError._AUTHENTICATION,
)


class Election:
    """It only says who should act. Fencing sees to it that no two do."""

    def __init__(self, cluster: Cluster, group: str) -> None:
        # None until the group has spoken. Losing touch with it changes nothing, since no other may be there.
        self.is_won: bool | None = None
        self._group = group
        config = cluster.config(
            group_id=group,
            enable_auto_commit=False,
            partition_assignment_strategy="cooperative-sticky",  # so that a newcomer displaces nobody
            session_timeout_ms=_SESSION_MS,
            heartbeat_interval_ms=1000,
            reconnect_backoff_max_ms=1000,
        )
        self._consumer = Consumer(config | {"on_commit": self._on_commit})
        self._consumer.subscribe([state_topic(group)], on_assign=self._on_assign)

    def poll(self) -> None:
        while (message := self._consumer.poll(0)) is not None:
            if (error := message.error()) is not None:
                report(f"take part in group {self._group}", error)

    def commit(self, offsets: list[TopicPartition]) -> None:
        """Only a member can. A failure is harmless: the rows are saved, and know a change point that comes again."""
        self._consumer.commit(offsets=offsets, asynchronous=True)

    def close(self) -> None:
        self._consumer.close()

    def _on_assign(self, consumer: Consumer, added: list[TopicPartition]) -> None:
        self.is_won = any(each.partition == 0 for each in (*consumer.assignment(), *added))
        consumer.incremental_assign(added)
        consumer.pause(added)

    def _on_commit(self, error: KafkaError | None, _: object) -> None:
        if error is not None and error.code() != KafkaError.REBALANCE_IN_PROGRESS:
            report(f"commit the offsets of group {self._group}", error)


def report(action: str, error: KafkaError) -> None:
    if error.fatal() or error.code() in _REFUSALS:
        raise UserError(f"could not {action}: {error.str()}")
    note(f"warning: could not {action}: {error.str()}")
