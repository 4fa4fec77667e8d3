"""Both halves of one partition's repartitioning, and the inner topic between them."""

from collections.abc import Iterator
from typing import Any

import orjson

from rcpd.rfc3339 import format_time
from rcpd.tracking.timing.state import NEVER
from rcpd.tracking.tracker import Tracker
from rcpd.tracking.views import Rejection, Views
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
        self.scatter.turn_ms = (saved or {}).get("turn_ms", NEVER)

    def save(self) -> dict[str, Any]:
        scatter = self.scatter.gate.save() | {"turn_ms": self.scatter.turn_ms}
        return {"topic_id": self._topics.exchange_id, **scatter, "gather": self.gather.save()}

    def send(self, transactions: Transactions) -> None:
        for partition, parcel in self.scatter.take_parcels():
            transactions.send(self._config.exchange_topic, None, pack(parcel), partition=partition)

    def receive(self, records: Records, next_offset: int, tracker: Tracker) -> Iterator[DeadLetter]:
        """Count what the parcels make ready. The original of a view that is turned away now is no longer at hand."""
        settings, topic = self._config.settings, self._config.exchange_topic
        for record in records:
            try:
                parcel = unpack(record.value or b"", settings.preset.dimensions)
                if self.gather.receive(record.offset, parcel):
                    tracker.doubts.add(parcel.doubts)
                    tracker.count_lines(parcel.views.left_out)
            except (ValueError, LookupError):
                where = f"offset {record.offset} of topic {topic}, partition {self._partition}"
                raise UserError(f"{where} was not written by this app. {reset_advice(self._config)}") from None
        self.gather.next_offset = next_offset
        for views, closed_before in self.gather.release():
            for rejection in tracker.add_ordered(views, tracker.gate.closed_before):
                yield self._letter(views, rejection, next_offset - 1)
            tracker.close_before(closed_before)

    def _letter(self, views: Views, rejection: Rejection, offset: int) -> DeadLetter:
        video_id, time_ms = views.video_ids[rejection.index], int(views.times_ms[rejection.index])
        names = (VIEWS, *self._config.settings.metrics)
        counts = zip(names, spelled_counts(views.counts[rejection.index]), strict=True)
        value = orjson.dumps({VIDEO_ID: video_id, TIMESTAMP: format_time(time_ms), **dict(counts)})
        place = (self._config.exchange_topic, self._partition, offset)
        return dead_letter(video_id.encode(), value, rejection, place, MAX_MESSAGE_BYTES)
