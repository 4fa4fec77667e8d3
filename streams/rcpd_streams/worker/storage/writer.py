"""What writes a partition's checkpoints."""

from collections.abc import Callable

from confluent_kafka import KafkaError, Message

from rcpd.state.blocks import BLOCK_BYTES
from rcpd_streams.kafka.transactions import Transactions
from rcpd_streams.worker.topics import BATCH_BYTES, Topics

_QUEUE_KILOBYTES = 32 * 1024
# librdkafka spins on a core while it has a batch ready and five requests in flight, so it never gets a sixth block.
_UNCONFIRMED_BYTES = 5 * BLOCK_BYTES - 1


class CheckpointWriter(Transactions):
    """After a failure, only a new writer's claim and a recovery tell the true state."""

    def __init__(self, topics: Topics, partition: int, keep_waiting: Callable[[], bool], timeout_seconds: int) -> None:
        self._changelog = topics.config.changelog_topic
        self._partition = partition
        self._unconfirmed_bytes = 0
        self.changelog_end = 0  # after a commit, the offset that follows the last row
        largest = min(max(topics.dead_letter_max_bytes, 2**20), _QUEUE_KILOBYTES * 1024 // 2)
        self.max_dead_letter_bytes = min(topics.dead_letter_max_bytes, largest)
        super().__init__(
            topics.config.cluster,
            f"{topics.config.app_id}-{partition}",
            "this worker's checkpoint",
            keep_waiting,
            timeout_seconds,
            partitioner="murmur2_random",
            batch_size=min(BATCH_BYTES, topics.output_max_bytes // 2, topics.dead_letter_max_bytes // 2),
            message_max_bytes=largest,
            linger_ms=20,  # or each few results would be a request; a commit does not wait for it
            queue_buffering_max_kbytes=_QUEUE_KILOBYTES,
        )

    def send_row(self, key: str, row: bytes) -> None:
        while self._unconfirmed_bytes > _UNCONFIRMED_BYTES:
            self.await_deliveries()
        self.send(self._changelog, key.encode(), row, partition=self._partition, on_delivery=self._confirm_row)
        self._unconfirmed_bytes += len(row)

    def _confirm_row(self, error: KafkaError | None, message: Message) -> None:
        self._unconfirmed_bytes -= len(message)
        if error is None:
            self.changelog_end = max(self.changelog_end, (message.offset() or 0) + 1)
