"""A Kafka cluster: the settings that every client shares, and questions to it that outlast one broker's trouble."""

import logging
import time
from collections.abc import Callable, Iterator
from concurrent.futures import wait
from contextlib import contextmanager
from typing import Any, TypeVar

from confluent_kafka import KafkaError, KafkaException
from confluent_kafka.admin import AdminClient

from rcpd_streams.common.errors import UserError
from rcpd_streams.kafka.diagnosis import Diagnosis
from rcpd_streams.kafka.security import Security

TIMEOUT_SECONDS = 15
# Where there are several brokers, one that is slow to answer may be frozen, and another is tried.
_SHORT_TIMEOUTS = (4, 8)
_Answer = TypeVar("_Answer")
_UNREACHABLE = (KafkaError._TRANSPORT, KafkaError._TIMED_OUT, KafkaError._ALL_BROKERS_DOWN, KafkaError._RESOLVE)
_IN_FLUX = (
    KafkaError.UNKNOWN_TOPIC_OR_PART,  # a broker learns of a new topic a moment after the controller
    KafkaError.NOT_CONTROLLER,
    KafkaError.LEADER_NOT_AVAILABLE,
    KafkaError.NOT_LEADER_FOR_PARTITION,
    KafkaError.FENCED_LEADER_EPOCH,
    KafkaError.UNKNOWN_LEADER_EPOCH,
    KafkaError.OFFSET_NOT_AVAILABLE,
    KafkaError.COORDINATOR_LOAD_IN_PROGRESS,
    KafkaError.COORDINATOR_NOT_AVAILABLE,
    KafkaError.NOT_COORDINATOR,
    KafkaError.REQUEST_TIMED_OUT,
    KafkaError._TIMED_OUT_QUEUE,
    KafkaError._WAIT_COORD,
    KafkaError._DESTROY_BROKER,  # a broker left the cluster while it was being asked
)


class TransientError(UserError):
    """The cluster can't answer just now. A command reports it; a running worker waits."""


class _UnreachableError(TransientError):
    pass


class Cluster:
    def __init__(self, bootstrap: str, security: Security | None = None, replicas: int | None = None) -> None:
        """`bootstrap` is HOST:PORT, or several with commas between. `replicas` is for the topics that are created."""
        self.bootstrap, self.replicas = bootstrap, replicas
        self.security = security or Security()
        self.has_answered = False
        self._addresses = bootstrap.split(",")  # with those that it has named, so that new clients need no one broker
        self._diagnosis = Diagnosis(bootstrap, self.security)
        self._admin: AdminClient | None = None

    def config(self, **more: Any) -> dict[str, Any]:
        """Settings for a confluent-kafka client. An underscore in a keyword stands for a dot."""
        shared = {"bootstrap.servers": ",".join(self._addresses), "logger": logging.getLogger("librdkafka")}
        shared |= {"log_level": 2, "socket.connection.setup.timeout.ms": 10_000, **self.security.librdkafka_settings()}
        return shared | {name if name.endswith("_cb") else name.replace("_", "."): more[name] for name in more}

    def admin(self, timeout: float | None = None) -> AdminClient:
        if (admin := self._admin) is None:
            admin = AdminClient(
                self.config(
                    socket_timeout_ms=TIMEOUT_SECONDS * 1000,
                    reconnect_backoff_max_ms=1000,
                    allow_auto_create_topics=False,
                    enable_sparse_connections=False,  # or it could wait for a frozen broker alone
                    error_cb=self._diagnosis.take,
                )
            )
            self._connect(admin, timeout or TIMEOUT_SECONDS)
            self._admin = admin
        return admin

    def ask(self, action: str, question: Callable[[AdminClient, float], _Answer]) -> _Answer:
        """`question` gets a client and a timeout. It is put again while leaders move, or to another broker."""
        short_timeouts, deadline = list(_SHORT_TIMEOUTS), time.monotonic() + TIMEOUT_SECONDS
        while True:
            timeout = short_timeouts[0] if short_timeouts and len(self._addresses) > 1 else TIMEOUT_SECONDS
            try:
                admin = self.admin(timeout)
                with self.explaining(action):
                    return question(admin, timeout)
            except _UnreachableError:
                self._admin = None
                if len(self._addresses) == 1 or not short_timeouts:
                    raise
                del short_timeouts[0]
            except TransientError:
                if time.monotonic() > deadline:
                    raise
                time.sleep(0.2)

    def broker_count(self) -> int:
        """Of those that are up."""
        described = self.ask("reach the cluster", lambda admin, t: admin.describe_cluster(request_timeout=t).result())
        self._remember(described.nodes)
        return len(described.nodes)

    @contextmanager
    def explaining(self, action: str) -> Iterator[None]:
        """Turn a Kafka error into one line that says what could not be done."""
        try:
            yield
        except KafkaException as failure:
            error = failure.args[0]
            if error.code() in _UNREACHABLE:
                self._hear_errors()
                raise _UnreachableError(self._diagnosis.cause()) from None
            kind = TransientError if error.code() in _IN_FLUX else UserError
            raise kind(f"could not {action}: {error.str()}") from None
        self._hear_errors()  # so that an old failure is not blamed for the next
        self._diagnosis.answered()

    def _connect(self, admin: AdminClient, timeout: float) -> None:
        """Fails at once on a refused login or certificate, instead of after the timeout."""
        if not self.has_answered:
            self.security.check()
        answer = admin.describe_cluster(request_timeout=timeout)
        while wait([answer], 0.05).not_done:
            admin.poll(0)
            if self._diagnosis.is_refusal:
                raise UserError(self._diagnosis.cause())
        admin.poll(0)
        with self.explaining("reach the cluster"):
            self._remember(answer.result().nodes)
        self.has_answered = True

    def _remember(self, brokers: list[Any]) -> None:
        if len(brokers) > 1:
            named = (
                f"[{each.host}]:{each.port}" if ":" in each.host else f"{each.host}:{each.port}" for each in brokers
            )
            self._addresses = list(dict.fromkeys([*self.bootstrap.split(","), *named, *self._addresses]))[:50]

    def _hear_errors(self) -> None:
        if (admin := self._admin) is not None:
            admin.poll(0)
