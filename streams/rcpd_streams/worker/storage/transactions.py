"""A partition's transactional producer. Making one fences every earlier one for that partition."""

from collections.abc import Callable
from typing import Any

from confluent_kafka import KafkaError, KafkaException, Message, Producer

from rcpd.tracking.blocks import BLOCK_BYTES, Block
from rcpd_streams.common.errors import UserError
from rcpd_streams.worker.storage.rows import to_row
from rcpd_streams.worker.topics import BATCH_BYTES, Topics

_PATIENCE_SECONDS = 1.0
_QUEUE_KILOBYTES = 32 * 1024
# librdkafka spins on a core while it has a batch ready and five requests in flight, so it never gets a sixth block.
_UNCONFIRMED_BYTES = 5 * BLOCK_BYTES - 1
_REFUSALS = (
    KafkaError.TOPIC_AUTHORIZATION_FAILED,
    KafkaError.TRANSACTIONAL_ID_AUTHORIZATION_FAILED,
    KafkaError.CLUSTER_AUTHORIZATION_FAILED,
    KafkaError.INVALID_TRANSACTION_TIMEOUT,
    KafkaError.MSG_SIZE_TOO_LARGE,
)


class OwnershipLostError(Exception):
    """A transaction failed, or its outcome is unknown. Only a new claim and a recovery tell the true state."""


class Transactions:
    def __init__(self, topics: Topics, partition: int, give_up: Callable[[], bool]) -> None:
        self._changelog = topics.config.changelog_topic
        self._partition = partition
        self._give_up = give_up
        self._last_offset = -1
        self._unconfirmed_bytes = 0
        largest = min(max(topics.dead_letter_max_bytes, 2**20), _QUEUE_KILOBYTES * 1024 // 2)
        self.max_dead_letter_bytes = min(topics.dead_letter_max_bytes, largest)
        self._producer = Producer(
            topics.config.cluster.config(
                transactional_id=f"{topics.config.app_id}-{partition}",
                partitioner="murmur2_random",
                batch_size=min(BATCH_BYTES, topics.output_max_bytes // 2, topics.dead_letter_max_bytes // 2),
                message_max_bytes=largest,
                linger_ms=0,
                queue_buffering_max_kbytes=_QUEUE_KILOBYTES,
                reconnect_backoff_max_ms=1000,
                retry_backoff_ms=10,
                retry_backoff_max_ms=250,
            )
        )

    def fence(self) -> None:
        self._retry(self._producer.init_transactions)

    def begin(self) -> None:
        self._retry(lambda _: self._producer.begin_transaction())

    def send(self, topic: str, key: bytes | None, value: bytes | None, **more: Any) -> None:
        while True:
            try:
                return self._producer.produce(topic, value, key, **more)
            except BufferError:
                self._wait_for_room()
            except KafkaException as failure:
                raise _explain(failure.args[0]) from None

    def send_row(self, key: str, block: Block) -> None:
        while self._unconfirmed_bytes > _UNCONFIRMED_BYTES:
            self._wait_for_room()
        row = to_row(block)
        self.send(self._changelog, key.encode(), row, partition=self._partition, on_delivery=self._confirm_row)
        self._unconfirmed_bytes += len(row)

    def commit(self) -> int:
        """Returns the changelog offset that follows the last row."""
        self._retry(self._producer.commit_transaction)
        return self._last_offset + 1

    def close(self) -> None:
        """The next owner's fence aborts a transaction that is left open."""
        self._producer.purge(blocking=False)
        del self._producer

    def _confirm_row(self, error: KafkaError | None, message: Message) -> None:
        self._unconfirmed_bytes -= len(message)
        if error is None:
            self._last_offset = max(self._last_offset, message.offset() or 0)

    def _wait_for_room(self) -> None:
        if self._give_up():
            raise OwnershipLostError("the broker did not answer in time")
        try:
            self._producer.poll(0.05)
        except KafkaException as failure:
            raise _explain(failure.args[0]) from None

    def _retry(self, call: Callable[[float], object]) -> None:
        while True:
            try:
                call(_PATIENCE_SECONDS)
                return
            except KafkaException as failure:
                error = failure.args[0]
                if not error.retriable() or self._give_up():
                    raise _explain(error) from None


def _explain(error: KafkaError) -> Exception:
    if error.code() in _REFUSALS:
        return UserError(f"the broker refuses this worker's checkpoint: {error.str()}")
    return OwnershipLostError(error.str())
