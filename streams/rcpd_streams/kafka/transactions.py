"""A transactional producer. Fencing with it ends every earlier one of the same transactional ID."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from confluent_kafka import KafkaError, KafkaException, Producer

from rcpd_streams.common.errors import UserError
from rcpd_streams.kafka.cluster import TIMEOUT_SECONDS, Cluster

_PATIENCE_SECONDS = 1.0
_REFUSALS = (
    KafkaError.TOPIC_AUTHORIZATION_FAILED,
    KafkaError.TRANSACTIONAL_ID_AUTHORIZATION_FAILED,
    KafkaError.CLUSTER_AUTHORIZATION_FAILED,
    KafkaError.MSG_SIZE_TOO_LARGE,
)


class TimeoutRefusedError(UserError):
    """The broker allows no transaction to last that long."""


class TransactionError(Exception):
    """A transaction failed, or its outcome is unknown. Only a new producer can go on."""


class Transactions:
    """Raises UserError for what the cluster will never allow, and TransactionError for any other failure."""

    def __init__(
        self,
        cluster: Cluster,
        transactional_id: str,
        content: str,
        keep_waiting: Callable[[], bool],
        timeout_seconds: int,
        **settings: Any,
    ) -> None:
        """`content` names what is written, for errors. `keep_waiting` is asked whenever the broker is slow."""
        self._content = content
        self._keep_waiting = keep_waiting
        self._begun_at: float | None = None
        retries = {"reconnect_backoff_max_ms": 1000, "retry_backoff_ms": 10, "retry_backoff_max_ms": 250}
        # A frozen leader must be given up while there is time to turn to the next.
        times = {"transaction_timeout_ms": timeout_seconds * 1000, "socket_timeout_ms": timeout_seconds * 250}
        times["topic_metadata_refresh_interval_ms"] = 10_000
        self._producer = Producer(cluster.config(transactional_id=transactional_id, **retries, **times, **settings))

    def fence(self) -> None:
        self._retry(self._producer.init_transactions)

    def look_up(self, topic: str) -> None:
        """Without this, the first send to a topic can wait a second for its leaders."""
        with self._explaining():
            self._producer.list_topics(topic, TIMEOUT_SECONDS)

    def begin(self) -> None:
        with self._explaining():
            self._producer.begin_transaction()
        self._begun_at = time.monotonic()

    def open_seconds(self) -> float:
        """For how long the last transaction has gone without a commit. Any thread may call this."""
        begun_at = self._begun_at
        return 0 if begun_at is None else time.monotonic() - begun_at

    def send(self, topic: str, key: bytes | None, value: bytes | None, **more: Any) -> None:
        while True:
            try:
                return self._producer.produce(topic, value, key, **more)
            except BufferError:
                self.await_deliveries()
            except KafkaException as failure:
                raise self._explain(failure.args[0]) from None

    def await_deliveries(self) -> None:
        """For a moment only."""
        if not self._keep_waiting():
            raise TransactionError("the broker did not answer in time")
        with self._explaining():
            self._producer.poll(0.05)

    def commit(self) -> None:
        self._retry(self._producer.commit_transaction)
        self._begun_at = None

    def close(self) -> None:
        """The next fence aborts a transaction that is left open."""
        self._producer.purge(blocking=False)
        del self._producer

    def _retry(self, call: Callable[[float], object]) -> None:
        with self._explaining():
            while True:
                try:
                    call(_PATIENCE_SECONDS)
                    return
                except KafkaException as failure:
                    # A message that timed out has the code of a call that did, but only the call is retriable.
                    if not (failure.args[0].retriable() and self._keep_waiting()):
                        raise

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except KafkaException as failure:
            raise self._explain(failure.args[0]) from None

    def _explain(self, error: KafkaError) -> Exception:
        if error.code() == KafkaError.INVALID_TRANSACTION_TIMEOUT:
            return TimeoutRefusedError(f"the broker refuses {self._content}: {error.str()}")
        if error.code() in _REFUSALS:
            return UserError(f"the broker refuses {self._content}: {error.str()}")
        return TransactionError(error.str())
