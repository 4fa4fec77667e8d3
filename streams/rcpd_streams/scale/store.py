"""Keeps the plan's rows in a compacted topic."""

import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import closing, suppress
from itertools import chain

import msgspec
from confluent_kafka import Message

from rcpd_streams.common.errors import UserError
from rcpd_streams.common.terminal import note
from rcpd_streams.kafka.cluster import TIMEOUT_SECONDS, Cluster, TransientError
from rcpd_streams.kafka.reader import TopicReader
from rcpd_streams.kafka.topics import check_topic, ensure_topic, partition_count
from rcpd_streams.kafka.transactions import TransactionError, Transactions
from rcpd_streams.scale.plan import Row

FORMAT = 1
_TOPIC_CONFIG = {"cleanup.policy": "compact", "segment.bytes": str(64 * 2**20), "segment.ms": str(3_600_000)}
_ROWS_PER_TRANSACTION = 10_000  # well within the producer's queue
_TRANSACTION_SECONDS = 60
_CLAIM_KEY = b"\xff"  # of a tombstone that names the writer; no video's ID, since it is not UTF-8
_CLAIM_SECONDS = 2  # that a successor may need between fencing and claiming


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
    rows: dict[str, Row] = {}
    for record in _records(cluster, topic := state_topic(group)):
        video = (record.key() or b"").decode(errors="surrogateescape")
        if (value := record.value()) is None:
            rows.pop(video, None)
        else:
            rows[video] = decode_row(value, topic)
    return rows


def _records(cluster: Cluster, topic: str) -> Iterator[Message]:
    if partitions := partition_count(cluster, topic):
        with closing(TopicReader(cluster, topic, partitions, from_beginning=True)) as reader:
            yield from chain.from_iterable(reader.to_end())


class RowWriter:
    """Making one fences the group's earlier writer. A scaler saves before it acts, so the earlier one acts no more."""

    def __init__(self, cluster: Cluster, group: str) -> None:
        self._cluster, self._group, self._topic = cluster, group, state_topic(group)
        ensure_topic(cluster, self._topic, 1, _TOPIC_CONFIG)
        check_topic(cluster, self._topic, "compact")
        self._warn_at = 0.0
        self._claim = [("scaler", uuid.uuid4().bytes)]
        self._take_over()

    def save(self, rows: Mapping[str, Row | None]) -> None:
        """Waits for the broker for as long as it takes."""
        records = [(video.encode(), None if row is None else encode_row(row)) for video, row in rows.items()]
        for start in range(0, len(records), _ROWS_PER_TRANSACTION):
            while not self._commit(records[start : start + _ROWS_PER_TRANSACTION]):
                self._recover()

    def _commit(self, records: list[tuple[bytes, bytes | None]]) -> bool:
        self._warn_at = time.monotonic() + TIMEOUT_SECONDS
        try:
            self._transactions.begin()
            for key, value in records:
                self._transactions.send(self._topic, key, value, headers=self._claim if key == _CLAIM_KEY else None)
            self._transactions.commit()
        except TransactionError as error:
            note(f"warning: could not write to topic {self._topic}: {error}")
            self._transactions.close()
            return False
        return True

    def _take_over(self) -> None:
        while True:
            self._warn_at = time.monotonic() + TIMEOUT_SECONDS
            content = f"the state of group {self._group}"
            self._transactions = Transactions(
                self._cluster, self._group, content, self._keep_waiting, _TRANSACTION_SECONDS
            )
            try:
                self._transactions.fence()
                self._transactions.look_up(self._topic)
                if self._commit([(_CLAIM_KEY, None)]):
                    return
            except TransactionError as error:
                note(f"warning: could not take over group {self._group}: {error}")
            time.sleep(_CLAIM_SECONDS)

    def _recover(self) -> None:
        """A transaction that timed out looks as if another scaler had fenced it. Only that one's claim can tell."""
        while True:
            time.sleep(_CLAIM_SECONDS)
            with suppress(TransientError):
                claims = [each.headers() for each in _records(self._cluster, self._topic) if each.key() == _CLAIM_KEY]
                break
        if claims and claims[-1] != self._claim:
            raise UserError(f"another rcpd scale has taken over group {self._group}")
        self._take_over()

    def _keep_waiting(self) -> bool:
        if time.monotonic() >= self._warn_at:
            note(f"warning: waiting for the broker at {self._cluster.bootstrap}")
            self._warn_at = time.monotonic() + TIMEOUT_SECONDS
        return True
