"""Keeps the plan's rows in a compacted topic."""

import time
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager

import msgspec

from rcpd_streams.common.errors import UserError
from rcpd_streams.common.terminal import note
from rcpd_streams.kafka.cluster import TIMEOUT_SECONDS, Cluster
from rcpd_streams.kafka.reader import TopicReader
from rcpd_streams.kafka.topics import check_topic
from rcpd_streams.kafka.transactions import TransactionError, Transactions
from rcpd_streams.scale.plan import Row

FORMAT = 1
_TOPIC_CONFIG = {"cleanup.policy": "compact", "segment.bytes": str(16 * 2**20), "segment.ms": str(3_600_000)}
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
        check_topic(cluster, self._topic, "compact")
        self._warn_at = 0.0
        self._transactions = Transactions(cluster, group, f"the state of group {group}", self._keep_waiting)
        with self._explaining(f"take over group {group}"):
            self._transactions.fence()
            self._transactions.look_up(self._topic)

    def save(self, rows: Mapping[str, Row | None]) -> None:
        """Waits for the broker for as long as it takes."""
        items = list(rows.items())
        with self._explaining(f"write to topic {self._topic}"):
            for start in range(0, len(items), _ROWS_PER_TRANSACTION):
                while not self._commit(items[start : start + _ROWS_PER_TRANSACTION]):
                    self._transactions.abort()

    def _commit(self, items: list[tuple[str, Row | None]]) -> bool:
        try:
            self._transactions.begin()
            for video, row in items:
                self._transactions.send(self._topic, video.encode(), None if row is None else encode_row(row))
            self._transactions.commit()
        except TransactionError as error:
            if not error.abortable:
                raise
            note(f"warning: could not write to topic {self._topic}, trying again: {error}")
            return False
        return True

    def _keep_waiting(self) -> bool:
        if time.monotonic() >= self._warn_at:
            note(f"warning: waiting for the broker at {self._cluster.bootstrap}")
            self._warn_at = time.monotonic() + TIMEOUT_SECONDS
        return True

    @contextmanager
    def _explaining(self, action: str) -> Iterator[None]:
        self._warn_at = time.monotonic() + TIMEOUT_SECONDS
        try:
            yield
        except TransactionError as error:
            if error.fenced:
                raise UserError(f"another rcpd scale has taken over group {self._group}") from None
            raise UserError(f"could not {action}: {error}") from None
