"""Keeps the plan's rows in a compacted topic."""

from collections.abc import Callable, Mapping
from contextlib import closing

import msgspec
from confluent_kafka import KafkaError, KafkaException, Producer

from rcpd_streams.common.errors import UserError
from rcpd_streams.common.terminal import note
from rcpd_streams.kafka.cluster import TIMEOUT_SECONDS, Cluster
from rcpd_streams.kafka.reader import TopicReader
from rcpd_streams.scale.plan import Row

FORMAT = 1
_TOPIC_CONFIG = {"cleanup.policy": "compact", "segment.bytes": str(16 * 2**20), "segment.ms": str(3_600_000)}
_FENCED = (KafkaError._FENCED, KafkaError.PRODUCER_FENCED)
_DENIED = (KafkaError.TOPIC_AUTHORIZATION_FAILED, KafkaError.TRANSACTIONAL_ID_AUTHORIZATION_FAILED)
_ROWS_PER_TRANSACTION = 10_000  # well within the producer's queue


class _Version(msgspec.Struct):
    format: int


def state_topic(group: str) -> str:
    return f"{group}-state"


def encode_row(row: Row) -> bytes:
    return msgspec.json.encode({"format": FORMAT, **msgspec.structs.asdict(row)})


def decode_row(value: bytes, topic: str) -> Row:
    try:
        if (found := msgspec.json.decode(value, type=_Version).format) > FORMAT:
            raise UserError(f"topic {topic} holds state of format {found}, and this rcpd reads {FORMAT}: upgrade it")
        return msgspec.json.decode(value, type=Row)
    except (msgspec.DecodeError, UnicodeError):
        raise UserError(f"topic {topic} holds something other than a scaler's state: take another --group") from None


def load_rows(cluster: Cluster, group: str) -> dict[str, Row]:
    topic = state_topic(group)
    rows: dict[str, Row] = {}
    if partitions := cluster.partition_count(topic):
        with closing(TopicReader(cluster, topic, partitions, from_beginning=True)) as reader:
            for messages in reader.to_end():
                for message in messages:
                    video = (message.key() or b"").decode(errors="replace")
                    if (value := message.value()) is None:
                        rows.pop(video, None)
                    else:
                        rows[video] = decode_row(value, topic)
    return rows


class RowWriter:
    """Making one fences the group's earlier writer. A scaler saves before it acts, so the earlier one acts no more."""

    def __init__(self, cluster: Cluster, group: str) -> None:
        self._cluster, self._group, self._topic = cluster, group, state_topic(group)
        cluster.ensure_topic(self._topic, 1, _TOPIC_CONFIG)
        if (policy := cluster.topic_config(self._topic)["cleanup.policy"]) != "compact":
            raise UserError(f"topic {self._topic} has cleanup.policy={policy}, which loses state: set it to compact")
        self._producer = Producer(cluster.config(transactional_id=group, reconnect_backoff_max_ms=1000))
        with cluster.explaining(f"take over group {group}"):
            self._insist(self._producer.init_transactions)
            self._producer.list_topics(self._topic, TIMEOUT_SECONDS)  # or the first save waits a second for this

    def save(self, rows: Mapping[str, Row | None]) -> None:
        """Waits for the broker for as long as it takes."""
        items = list(rows.items())
        with self._cluster.explaining(f"write to topic {self._topic}"):
            try:
                for start in range(0, len(items), _ROWS_PER_TRANSACTION):
                    while not self._commit(items[start : start + _ROWS_PER_TRANSACTION]):
                        self._insist(self._producer.abort_transaction)
            except KafkaException as failure:
                if failure.args[0].code() in _FENCED or "fenced" in failure.args[0].str():
                    raise UserError(f"another rcpd scale has taken over group {self._group}") from None
                raise

    def _commit(self, items: list[tuple[str, Row | None]]) -> bool:
        try:
            self._producer.begin_transaction()
            for video, row in items:
                self._producer.produce(self._topic, None if row is None else encode_row(row), video.encode())
            self._insist(self._producer.commit_transaction)
        except KafkaException as failure:
            error = failure.args[0]
            if not error.txn_requires_abort() or error.code() in _DENIED:
                raise
            note(f"warning: could not write to topic {self._topic}, trying again: {error.str()}")
            return False
        return True

    def _insist(self, step: Callable[[float], object]) -> None:
        while True:
            try:
                step(TIMEOUT_SECONDS)
                return
            except KafkaException as failure:
                if not (failure.args[0].retriable() or failure.args[0].code() == KafkaError._TIMED_OUT):
                    raise
                note(f"warning: waiting for the broker at {self._cluster.bootstrap}")
