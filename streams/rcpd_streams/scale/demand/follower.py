"""Reads the demand topic from its beginning, and keeps the event time for the fleet."""

import math
import time
from collections.abc import Iterator

from confluent_kafka import Message

from rcpd_streams.common.errors import UserError
from rcpd_streams.common.terminal import note
from rcpd_streams.common.wall_clock import now_ms
from rcpd_streams.kafka.cluster import Cluster, TransientError
from rcpd_streams.kafka.reader import TopicReader
from rcpd_streams.kafka.topics import TopicInfo, describe
from rcpd_streams.output.demand import Heard, read_demand
from rcpd_streams.scale.demand.fleet import Fleet

_SECONDS_BETWEEN_LOOKS = 5
# Timers wait this long, and at most half an interval, for the messages of their own moment.
_LONGEST_LAG_MS = 5_000


class Follower:
    def __init__(self, cluster: Cluster, topic: str, fleet: Fleet, required: bool) -> None:
        """Unless the topic is `required`, being refused is only worth a warning."""
        self._cluster, self._topic, self._fleet, self._required = cluster, topic, fleet, required
        self._reader: TopicReader | None = None
        self._opened: TopicInfo | None = None
        self._look_at = 0.0
        self._backlog: Iterator[list[Message]] | None = None
        self._latest: dict[str, Heard] | None = None  # during the first reading, in which history is not acted on
        self._ahead_of_wall_ms = -math.inf  # between messages, event time goes on with the wall clock
        self._lag_ms = _LONGEST_LAG_MS
        self._has_looked = False
        self.is_busy = False  # the last poll had messages, so more may be waiting

    @property
    def caught_up(self) -> bool:
        return self._has_looked and self._backlog is None and self._latest is None

    def catch_up(self) -> None:
        """Not caught up again until all that has been written so far is read."""
        if self._reader and self._backlog is None:
            self._backlog = self._reader.to_end()

    def poll(self) -> None:
        self.is_busy = False
        try:
            if time.monotonic() >= self._look_at:
                self._look_at = time.monotonic() + _SECONDS_BETWEEN_LOOKS
                self._look()
            self._read()
        except TransientError:
            self._backlog = self._reader.to_end() if self._reader and self._backlog else None
        except UserError as error:
            if self._required:
                raise
            note(f"warning: following change points and not demand, until a restart: {error}")
            self.close()
            self._look_at, self._has_looked = math.inf, True
        self._advance()

    def close(self) -> None:
        if self._reader:
            self._reader.close()
        self._reader = self._opened = self._backlog = self._latest = None

    def _look(self) -> None:
        """The topic may come later, be made anew, or get more partitions."""
        (found,) = describe(self._cluster, self._topic)
        if (found and found[:2]) != (self._opened and self._opened[:2]):
            self.close()
            if found:
                self._reader = TopicReader(self._cluster, self._topic, found.partitions, from_beginning=True)
                self._opened, self._backlog, self._latest = found, self._reader.to_end(), {}
                note(f"Following the demand in topic {self._topic}.")
        self._has_looked = True

    def _read(self) -> None:
        if self._reader is None:
            return
        if (records := next(self._backlog, None) if self._backlog else None) is None:
            self._backlog, records = None, self._reader.poll(0)
        self.is_busy = bool(records)
        heard = list(filter(None, map(self._hear, records)))
        if self._latest is not None:
            for each in heard:
                if each.at_ms is None or each.at_ms >= (self._latest.get(each.video_id, each).at_ms or 0):
                    self._latest[each.video_id] = each
            if self._backlog:
                return
            heard, self._latest = sorted(self._latest.values(), key=lambda each: -(each.at_ms or 0)), None
            self._advance()
        for each in heard:
            self._fleet.take(each)

    def _hear(self, record: Message) -> Heard | None:
        if (heard := read_demand(record)) and heard.at_ms is not None:
            published_ms = record.timestamp()[1]
            published_ms = min(published_ms, now_ms()) if published_ms > 0 else now_ms()
            self._ahead_of_wall_ms = max(self._ahead_of_wall_ms, heard.at_ms - published_ms)
            if heard.message:
                self._lag_ms = min(round(heard.message.interval_seconds * 500), _LONGEST_LAG_MS)
        return heard

    def _advance(self) -> None:
        self._fleet.advance(int(max(now_ms() + self._ahead_of_wall_ms - self._lag_ms, 0)))
