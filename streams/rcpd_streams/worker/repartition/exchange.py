"""Both halves of one partition's repartitioning, and the inner topic between them."""

from collections.abc import Iterator
from typing import Any

import orjson

from rcpd.rfc3339 import format_time
from rcpd.tracking.tracker import Tracker
from rcpd_streams.common.errors import UserError
from rcpd_streams.input.dialect import TIMESTAMP, VIDEO_ID, VIEWS
from rcpd_streams.input.messages.record import MAX_MESSAGE_BYTES, Records
from rcpd_streams.kafka.sender import spelled_counts
from rcpd_streams.kafka.transactions import Transactions
from rcpd_streams.output.dead_letters import DeadLetter, dead_letter
from rcpd_streams.worker.repartition.gather import Gather
from rcpd_streams.worker.repartition.parcels import pack, unpack
from rcpd_streams.worker.repartition.scatter import Scatter
from rcpd_streams.worker.topics import Topics, reset_advice


class Exchange:
    def __init__(self, topics: Topics, partition: int, saved: dict[str, Any] | None, tracker: Tracker) -> None:
        self._topics, self._config, self._partition = topics, topics.config, partition
        self.scatter = Scatter(self._config.settings, partition, topics.routes, self._config.idle_after_ms)
        self.gather = Gather(self._config.settings, topics.routes.peers(partition), saved and saved["gather"])
        if saved and saved["topic_id"] != topics.exchange_id:
            raise topics.lost_exchange()
        # Until its input grew, a keyed partition's clock was its tracker's.
        self.scatter.gate.restore(saved or tracker.gate.save())

    def save(self) -> dict[str, Any]:
        return {"topic_id": self._topics.exchange_id, **self.scatter.gate.save(), "gather": self.gather.save()}

    def send(self, transactions: Transactions) -> None:
        for partition, parcel in self.scatter.take_parcels():
            transactions.send(self._config.exchange_topic, None, pack(parcel), partition=partition)

    def receive(self, records: Records, next_offset: int, tracker: Tracker) -> Iterator[DeadLetter]:
        """Count what the parcels make ready. The original of a view that is turned away now is no longer at hand."""
        settings, topic = self._config.settings, self._config.exchange_topic
        for record in records:
            try:
                parcel = unpack(record.value or b"", settings.preset.dimensions)
                tracker.doubts.add(self.gather.receive(record.offset, parcel))
            except (ValueError, IndexError):
                where = f"offset {record.offset} of topic {topic}, partition {self._partition}"
                raise UserError(f"{where} was not written by this app. {reset_advice(self._config)}") from None
        self.gather.next_offset = next_offset
        if (views := self.gather.release()) is None:
            return
        for rejection in tracker.add_ordered(views, self.gather.slowest):
            video_id, time_ms = views.video_ids[rejection.index], int(views.times_ms[rejection.index])
            counts = zip((VIEWS, *settings.metrics), spelled_counts(views.counts[rejection.index]), strict=True)
            value = orjson.dumps({VIDEO_ID: video_id, TIMESTAMP: format_time(time_ms), **dict(counts)})
            place = (topic, self._partition, next_offset - 1)
            yield dead_letter(video_id.encode(), value, rejection, place, MAX_MESSAGE_BYTES)
