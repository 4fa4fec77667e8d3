"""Passes the demand topics to a decider, and keeps the event time for it."""

import math
from collections.abc import Sequence

from confluent_kafka import Message

from rcpd_streams.common.terminal import note
from rcpd_streams.common.wall_clock import now_ms
from rcpd_streams.output.demand import Heard, read_demand
from rcpd_streams.scale.demand.decider import Decider
from rcpd_streams.scale.demand.topic import DemandTopic

# Timers wait this long, and at most half an interval, for the messages of their own moment.
_LONGEST_LAG_MS = 5_000


class Follower:
    def __init__(self, topics: Sequence[DemandTopic], decider: Decider, needs_bytes: bool) -> None:
        self.is_busy = False  # the last poll had messages, so more may be waiting
        self.sites: set[str] = set()  # that it has heard of
        self.lacks_bytes = False  # the newest message did
        self._topics, self._decider, self._needs_bytes = topics, decider, needs_bytes
        # During a first reading, history is not acted on. The records take less room than their messages.
        self._latest: dict[tuple[str, str, int | None], tuple[int, Message]] = {}
        self._ahead_of_wall_ms = -math.inf  # between messages, event time goes on with the wall clock
        self._lag_ms = _LONGEST_LAG_MS
        self._newest_ms = 0

    @property
    def caught_up(self) -> bool:
        return all(topic.caught_up for topic in self._topics)

    def catch_up(self) -> None:
        for topic in self._topics:
            topic.catch_up()

    def poll(self) -> None:
        records = [record for topic in self._topics for record in topic.poll()]
        self.is_busy, is_history = bool(records), any(topic.is_new for topic in self._topics)
        for record in records:
            if (heard := self._hear(record)) is None:
                continue
            if is_history or self._latest:
                self._keep(heard, record)
            else:
                self._decider.take(heard)
        if not is_history:
            self._decider.advance(int(max(now_ms() + self._ahead_of_wall_ms - self._lag_ms, 0)))
            latest, self._latest = self._latest, {}
            for _, record in sorted(latest.values(), key=lambda kept: -kept[0]):
                if heard := read_demand(record):
                    self._decider.take(heard)

    def close(self) -> None:
        for topic in self._topics:
            topic.close()

    def _keep(self, heard: Heard, record: Message) -> None:
        key = heard.video_id, heard.site, heard.partition
        if heard.at_ms is None or key not in self._latest or heard.at_ms >= self._latest[key][0]:
            self._latest[key] = heard.at_ms or 0, record

    def _hear(self, record: Message) -> Heard | None:
        if (heard := read_demand(record)) is None or heard.at_ms is None:
            return heard
        published_ms, wall_ms = record.timestamp()[1], now_ms()
        published_ms = min(published_ms, wall_ms) if published_ms > 0 else wall_ms
        self._ahead_of_wall_ms = max(self._ahead_of_wall_ms, heard.at_ms - published_ms)
        if heard.message is None:
            return heard
        self.sites.add(heard.site)
        self._lag_ms = min(round(heard.message.interval_seconds * 500), _LONGEST_LAG_MS)
        lacks_bytes = self._needs_bytes and heard.message.plan_bytes is None
        if heard.at_ms >= self._newest_ms:
            if lacks_bytes and not self.lacks_bytes:
                note("warning: --capacity is a bandwidth, but the demand has no bytes: the workers need --bytes-field")
            self._newest_ms, self.lacks_bytes = heard.at_ms, lacks_bytes
        return None if lacks_bytes else heard
