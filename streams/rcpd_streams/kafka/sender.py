"""Sends views to Kafka, in order and once each."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import orjson
from confluent_kafka import KafkaError, KafkaException, Message, Producer
from numpy.typing import NDArray

from rcpd.tracking.views import Views
from rcpd_streams.common.errors import UserError
from rcpd_streams.kafka.cluster import Cluster

_ANY_PARTITION = -1


def spelled_counts(counts: NDArray[np.float64]) -> list[float | None]:
    """As a message has them: whole where they can be, and null for no reading."""
    if np.array_equal(whole := counts.astype(np.int64), counts):
        return list(whole.tolist())
    return [None if count < 0 else count if count % 1 else int(count) for count in counts.tolist()]


class ViewSender:
    """Raises UserError as soon as one message is known to be undelivered."""

    def __init__(self, cluster: Cluster, topic: str, metrics: Sequence[str] = (), timeout_ms: int = 60_000) -> None:
        self.confirmed = 0
        self._topic = topic
        self._fields = ("video_id", "timestamp", "views", *metrics)
        self._error: KafkaError | None = None
        config = cluster.config(
            partitioner="murmur2_random",  # as Java's clients and Faust do
            enable_idempotence=True,
            compression_type="lz4",
            linger_ms=min(20, timeout_ms - 1),
            message_timeout_ms=timeout_ms,
        )
        self._producer = Producer({**config, "on_delivery": self._on_report})

    def send(self, views: Views, partition: int = _ANY_PARTITION) -> None:
        # As text, because a small number of milliseconds would pass for seconds.
        moments, places = np.unique(views.times_ms, return_inverse=True)
        times = np.datetime_as_string(moments.astype("datetime64[ms]"), timezone="UTC").astype(object)[places]
        values = [views.video_ids, times.tolist(), *map(spelled_counts, views.counts.T)]
        columns: dict[str, Any] = dict(zip(self._fields, values, strict=True))
        sites = None if views.sites is None else list(views.sites)
        sizes = None if views.sizes is None else views.sizes.astype(np.int64).tolist()
        for name, column in (("site", sites), ("bytes", sizes)):
            if column is not None and columns.setdefault(name, column) != column:
                raise UserError(f"--metric {name} and --{name}-field would both be sent as the field {name}")
        for row in zip(*columns.values(), strict=True):
            self._queue(row[0], orjson.dumps(dict(zip(columns, row, strict=True))), partition)
        self._poll(0)

    def flush(self) -> None:
        """Returns when the broker has every message."""
        while len(self._producer):
            self._poll(0.05)

    def abandon(self) -> None:
        """Drop what is still queued."""
        with suppress(KafkaException):
            self._producer.purge(in_queue=True, in_flight=False)
            self._producer.flush(1)

    def _queue(self, key: str, value: bytes, partition: int) -> None:
        while True:
            try:
                self._producer.produce(self._topic, value, key, partition)
            except BufferError:
                self._poll(0.05)
            except KafkaException as failure:
                raise self._undelivered(failure.args[0]) from None
            else:
                return

    def _poll(self, seconds: float) -> None:
        try:
            self._producer.poll(seconds)
        except KafkaException as failure:
            raise self._undelivered(failure.args[0]) from None
        if self._error is not None:
            raise self._undelivered(self._error)

    def _on_report(self, error: KafkaError | None, _: Message) -> None:
        self.confirmed += error is None
        self._error = self._error or error

    def _undelivered(self, error: KafkaError) -> UserError:
        cause = (self._error or error).str()
        self.abandon()
        return UserError(
            f"not all views reached topic {self._topic} ({cause}); the broker confirmed {self.confirmed:,}"
        )
