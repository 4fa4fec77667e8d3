"""The topic on which partitions tell each other how their videos did, so that one with few can ask the rest.

A census follows from its partition's messages, so it needs no transaction: a recovery just tells it again.
"""

import logging
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import msgspec
from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaException, Producer, TopicPartition

from rcpd.state.formats import FORMAT
from rcpd.tracking.wholeness.peers import Censuses
from rcpd_streams.kafka.cluster import TransientError
from rcpd_streams.kafka.offsets import end_offset
from rcpd_streams.worker.storage.recovery import ReassignedError
from rcpd_streams.worker.topics import Topics

log = logging.getLogger(__name__)

_PATIENCE_SECONDS = 20.0  # for a partition that says nothing, which is longer than a takeover
_REST_SECONDS = 0.5
_LINGER_MS = 50  # in a backlog, a request for each report would burden the broker
_MOST_AHEAD = 10_000  # reports that are read before they are needed


class _Report(msgspec.Struct):
    format: int
    state_id: str  # of the changelog, since a reset leaves the earlier reports in the topic
    source: int
    first: int = 0
    end: int = 0
    censuses: Censuses = {}
    rests_at: int | None = None  # the partition is not live, and has nothing to read from this input offset on


class _Heard(NamedTuple):
    offset: int
    report: _Report


_DECODER = msgspec.msgpack.Decoder(_Report)


class CensusTopic:
    """One partition's end of it."""

    def __init__(
        self, topics: Topics, partition: int, saved: dict[str, Any] | None, carry_on: Callable[[], bool]
    ) -> None:
        self._topics, self._partition, self._carry_on = topics, partition, carry_on
        self._topic, cluster = topics.config.census_topic, topics.config.cluster
        saved = saved if saved and saved["topic_id"] == topics.census_id else {"offset": 0, "resting": []}
        self._heard: dict[int, deque[_Heard]] = {n: deque() for n in range(topics.routes.homes) if n != partition}
        self._resting: dict[int, int] = dict(saved["resting"])
        self._next_offset: int = saved["offset"]
        self._given_up: set[int] = set()
        self._checked_at: dict[int, float] = {}  # when a resting partition was last seen to have nothing to read
        self._input_at = time.monotonic()
        self._told: tuple[int, int] | None = None
        self._rest: tuple[int, float] | None = None  # the input offset, and when to say so
        self._producer = Producer(
            cluster.config(linger_ms=_LINGER_MS, enable_idempotence=True, reconnect_backoff_max_ms=1000)
        )
        reading = {"enable_auto_commit": False, "auto_offset_reset": "earliest", "reconnect_backoff_max_ms": 1000}
        self._consumer = Consumer(cluster.config(group_id=topics.config.app_id, **reading))
        self._consumer.assign([TopicPartition(self._topic, 0, self._next_offset or OFFSET_BEGINNING)])

    def tell(self, first: int, end: int, censuses: Censuses) -> None:
        if (first, end) != self._told:
            self._told, self._rest = (first, end), None
            self._send(first=first, end=end, censuses=censuses)

    def note_input(self) -> None:
        self._input_at = time.monotonic()

    def rest(self, input_offset: int) -> None:
        """Take word that the partition has read all its input, and that no wall clock will move it on."""
        if self._rest is None or self._rest[0] != input_offset:
            self._rest = input_offset, time.monotonic() + _REST_SECONDS
        elif time.monotonic() > self._rest[1]:
            self._rest = input_offset, float("inf")
            self._send(rests_at=input_offset)

    def ask(self, interval: int) -> list[Censuses]:
        asked_at = time.monotonic()
        heard_at = dict.fromkeys(self._heard, asked_at)
        self._producer.flush(_LINGER_MS / 1000)  # the others may be waiting too
        while waiting := [source for source in self._heard if self._is_awaited(source, interval, asked_at)]:
            if not self._carry_on():
                raise ReassignedError("it was reassigned while it waited for the other partitions")
            heard_at |= dict.fromkeys(self._read(0.05), time.monotonic())
            for source in waiting:
                if time.monotonic() - heard_at[source] > _PATIENCE_SECONDS:
                    self._given_up.add(source)
                    log.warning("partition %d: judging falls without partition %d", self._partition, source)
        firsts = (heard[0].report for heard in self._heard.values() if heard)
        return [report.censuses for report in firsts if report.first <= interval]

    def keep_up(self, judged_before: int) -> None:
        self._producer.poll(0)
        if sum(len(self._from(source, judged_before)) for source in self._heard) < _MOST_AHEAD:
            self._read(0)

    def save(self) -> dict[str, Any]:
        """What this partition has told must be out before a checkpoint makes sure that it is never told again."""
        self._producer.flush(1)
        offset = min((heard[0].offset for heard in self._heard.values() if heard), default=self._next_offset)
        return {"topic_id": self._topics.census_id, "offset": offset, "resting": list(self._resting.items())}

    def close(self) -> None:
        self._producer.purge(blocking=False)
        self._consumer.close()

    def _from(self, source: int, interval: int) -> deque[_Heard]:
        heard = self._heard[source]
        while heard and heard[0].report.end <= interval:
            heard.popleft()
        return heard

    def _is_awaited(self, source: int, interval: int, asked_at: float) -> bool:
        if self._from(source, interval) or source in self._given_up:
            return False
        if source not in self._resting:
            return True
        # Its word may be from before the input that this partition is reading, and its own share be on the way.
        if time.monotonic() < (settled_at := self._input_at + _REST_SECONDS):
            return True
        if self._checked_at.get(source, 0) >= max(settled_at, asked_at - _REST_SECONDS):
            return False
        config = self._topics.config
        with suppress(TransientError):
            if end_offset(config.cluster, config.input_topic, source) <= self._resting[source]:
                self._checked_at[source] = time.monotonic()
                return False
            del self._resting[source]
        return True

    def _send(self, **fields: Any) -> None:
        report = _Report(FORMAT, self._topics.changelog_id, self._partition, **fields)
        with suppress(BufferError, KafkaException):  # the others then judge without this partition
            self._producer.produce(self._topic, msgspec.msgpack.encode(report), partition=0)

    def _read(self, seconds: float) -> set[int]:
        """Returns the partitions that were heard from."""
        sources = set()
        for message in self._consumer.consume(1000, 0) or self._consumer.consume(1, seconds):
            if message.error() is not None:
                continue
            offset = message.offset() or 0
            self._next_offset = offset + 1
            with suppress(msgspec.MsgspecError):
                report = _DECODER.decode(message.value() or b"")
                if report.state_id == self._topics.changelog_id and report.source in self._heard:
                    self._take(offset, report)
                    sources.add(report.source)
        return sources

    def _take(self, offset: int, report: _Report) -> None:
        source, heard = report.source, self._heard[report.source]
        self._given_up.discard(source)
        self._resting.pop(source, None)
        self._checked_at.pop(source, None)
        if report.rests_at is not None:
            self._resting[source] = report.rests_at
        elif not heard or report.end > heard[-1].report.end:
            heard.append(_Heard(offset, report))
