"""One of the demand topics, read from its beginning."""

import math
import time
from collections.abc import Iterator

from confluent_kafka import Message

from rcpd_streams.common.errors import UserError
from rcpd_streams.common.terminal import note
from rcpd_streams.kafka.cluster import Cluster, TransientError
from rcpd_streams.kafka.reader import TopicReader
from rcpd_streams.kafka.topics import TopicInfo, describe

_SECONDS_BETWEEN_LOOKS = 5


class DemandTopic:
    def __init__(self, cluster: Cluster, name: str, without_it: str | None) -> None:
        """`without_it` says what the scaler does if it is refused the topic. None makes that an error."""
        self.name = name
        self.is_new = False  # during the first reading
        self._cluster, self._without_it = cluster, without_it
        self._reader: TopicReader | None = None
        self._opened: TopicInfo | None = None
        self._look_at = 0.0
        self._has_looked = False
        self._backlog: Iterator[list[Message]] | None = None

    @property
    def caught_up(self) -> bool:
        return self._has_looked and self._backlog is None

    def catch_up(self) -> None:
        """Not caught up again until all that has been written so far is read."""
        if self._reader and self._backlog is None:
            self._backlog = self._reader.to_end()

    def poll(self) -> list[Message]:
        try:
            if time.monotonic() >= self._look_at:
                self._look_at = time.monotonic() + _SECONDS_BETWEEN_LOOKS
                self._look()
            return self._read()
        except TransientError:
            self._backlog = self._reader.to_end() if self._reader and self._backlog else None
        except UserError as error:
            if self._without_it is None:
                raise
            note(f"warning: {self._without_it}, until a restart: {error}")
            self.close()
            self._look_at, self._has_looked = math.inf, True
        return []

    def close(self) -> None:
        if self._reader:
            self._reader.close()
        self._reader = self._opened = self._backlog = None
        self.is_new = False

    def _look(self) -> None:
        """The topic may come later, be made anew, or get more partitions."""
        (found,) = describe(self._cluster, self.name)
        if (found and found[:2]) != (self._opened and self._opened[:2]):
            self.close()
            if found:
                self._reader = TopicReader(self._cluster, self.name, found.partitions, from_beginning=True)
                self._opened, self._backlog, self.is_new = found, self._reader.to_end(), True
                note(f"Following the demand in topic {self.name}.")
        self._has_looked = True

    def _read(self) -> list[Message]:
        if self._reader is None:
            return []
        if self._backlog and (records := next(self._backlog, None)) is not None:
            return records
        self._backlog, self.is_new = None, False
        return self._reader.poll(0)
