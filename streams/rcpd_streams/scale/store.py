"""Keeps the plan's rows in a compacted topic."""

import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import closing, suppress
from typing import Any

import msgspec
from confluent_kafka import Message

from rcpd_streams.common.errors import UserError
from rcpd_streams.common.terminal import note
from rcpd_streams.kafka.cluster import TIMEOUT_SECONDS, Cluster, TransientError
from rcpd_streams.kafka.reader import TopicReader
from rcpd_streams.kafka.topics import check_topic, ensure_topic, partition_count
from rcpd_streams.kafka.transactions import TransactionError, Transactions
from rcpd_streams.scale.plan import Row
from rcpd_streams.scale.rule import Subject

FORMAT = 2  # of a site's row or a pool's, which older releases would misread; any other row is still of format 1
_TOPIC_CONFIG = {"cleanup.policy": "compact", "segment.bytes": str(64 * 2**20), "segment.ms": str(3_600_000)}
_ROWS_PER_TRANSACTION = 10_000  # well within the producer's queue
_TRANSACTION_SECONDS = 60
# No video's ID has these bytes, since they are not UTF-8.
_CLAIM_KEY = b"\xff"  # of a tombstone that names the writer
_AT_SITE = b"\xfe"
_CLAIM_SECONDS = 2  # that a successor may need between fencing and claiming


class TakenOverError(Exception):
    """Another scaler has fenced this one."""


class _Version(msgspec.Struct):
    format: int


def state_topic(group: str) -> str:
    return f"{group}-state"


def ensure_state_topic(cluster: Cluster, group: str) -> None:
    ensure_topic(cluster, state_topic(group), 1, _TOPIC_CONFIG)
    check_topic(cluster, state_topic(group), "compact")


def encode_row(subject: Subject, row: Row | None) -> tuple[bytes, bytes | None]:
    is_plain = bool(subject.video_id) and not subject.site
    key = subject.video_id.encode() if is_plain else subject.video_id.encode() + _AT_SITE + subject.site.encode()
    if row is None:
        return key, None
    return key, msgspec.json.encode(
        {"format": 1 if is_plain and row.servers is None else FORMAT, **msgspec.to_builtins(row)}
    )


def decode_row(key: bytes, value: bytes | None, topic: str) -> tuple[Subject, Row | None]:
    try:
        subject = Subject(*(part.decode() for part in key.split(_AT_SITE, 1)))
        if value is None:
            return subject, None
        if (found := msgspec.json.decode(value, type=_Version).format) > FORMAT:
            raise UserError(f"topic {topic} holds state of format {found}, and this rcpd reads {FORMAT}: upgrade it")
        return subject, msgspec.json.decode(value, type=Row)
    except (msgspec.DecodeError, UnicodeError):
        raise UserError(f"topic {topic} holds something other than a scaler's state: take another --group") from None


class RowReader:
    """Follows what the group's active scaler stores."""

    def __init__(self, cluster: Cluster, group: str) -> None:
        self.rows: dict[Subject, Row] = {}
        self.claim: dict[str, Any] = {}  # the newest, unless compaction has removed it
        self.caught_up = False
        self._topic = state_topic(group)
        partitions = partition_count(cluster, self._topic)
        self._reader = TopicReader(cluster, self._topic, partitions, from_beginning=True) if partitions else None
        self._backlog: Iterator[list[Message]] | None = None

    def poll(self) -> None:
        if self._reader is None:
            self.caught_up = True
        elif self.caught_up:
            self._take(self._reader.poll())
        else:
            backlog, self._backlog = self._backlog or self._reader.to_end(), None
            with suppress(TransientError):
                self._take((records := next(backlog, None)) or [])
                self._backlog, self.caught_up = backlog, records is None

    def read_to_end(self) -> None:
        self._backlog, self.caught_up = None, False
        while not self.caught_up:
            self.poll()

    def close(self) -> None:
        if self._reader:
            self._reader.close()

    def _take(self, records: list[Message]) -> None:
        for record in records:
            if record.key() == _CLAIM_KEY:
                self.claim = dict(record.headers() or ())
                continue
            subject, row = decode_row(record.key() or b"", record.value(), self._topic)
            if row is None:
                self.rows.pop(subject, None)
            else:
                self.rows[subject] = row


def load_state(cluster: Cluster, group: str) -> RowReader:
    with closing(RowReader(cluster, group)) as reader:
        reader.read_to_end()
    return reader


class RowWriter:
    """Making one fences the group's earlier writer. A scaler saves before it acts, so the earlier one acts no more."""

    def __init__(self, cluster: Cluster, group: str, job: str) -> None:
        self._cluster, self._group, self._topic = cluster, group, state_topic(group)
        self._warn_at = 0.0
        self._claim = {"scaler": uuid.uuid4().bytes, "job": job.encode()}
        self._take_over()

    def save(self, rows: Mapping[Subject, Row | None]) -> None:
        """Waits for the broker for as long as it takes."""
        self._write([encode_row(*each) for each in rows.items()])

    def say_ready(self) -> None:
        """Tells a standby that the rows are whole, which it can't see where there are none."""
        self._claim["ready"] = b""
        self._write([(_CLAIM_KEY, None)])

    def _write(self, records: list[tuple[bytes, bytes | None]]) -> None:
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
                claim = load_state(self._cluster, self._group).claim
                break
        if claim and claim.get("scaler") != self._claim["scaler"]:
            raise TakenOverError
        self._take_over()

    def _keep_waiting(self) -> bool:
        if time.monotonic() >= self._warn_at:
            note(f"warning: waiting for the broker at {self._cluster.bootstrap}")
            self._warn_at = time.monotonic() + TIMEOUT_SECONDS
        return True
