"""A look at what the input topic already holds from around the end of the history."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import closing
from itertools import islice

import numpy as np
from confluent_kafka import Message

from rcpd.tracking.settings import LONGEST_GRACE_MS
from rcpd.tracking.views import Views
from rcpd_streams.common.errors import UserError
from rcpd_streams.common.wall_clock import now_ms
from rcpd_streams.input.messages.record import Record, Records
from rcpd_streams.input.messages.views import ViewDecoder
from rcpd_streams.kafka.offsets import end_offset, offset_at
from rcpd_streams.kafka.reader import TopicReader
from rcpd_streams.worker.config import WorkerConfig

_SAMPLED_VIDEOS = 200  # in each partition
_LEAST_REJECTIONS = 20


class LiveViews:
    """Each partition is read from about `from_ms`, until its views are well past the history's end."""

    def __init__(self, config: WorkerConfig, starts: Sequence[int], from_ms: int, end_ms: int) -> None:
        self._config, self._end_ms = config, end_ms
        self.by_interval: defaultdict[int, float] = defaultdict(float)  # the views up to the end
        self.in_last_interval: list[Views] = []  # likewise
        self.earliest_ms = end_ms
        self._seen: list[set[str]] = [set() for _ in starts]
        self._first_offsets: list[dict[int, int]] = [{} for _ in starts]  # by interval
        self._read_to = [self._begin(number, start, from_ms) for number, start in enumerate(starts)]
        self.is_from_start = self._read_to == list(starts)
        self._rejected, self._accepted, self._complaint = 0, 0, ""
        self._read()
        if self._rejected >= max(_LEAST_REJECTIONS, self._accepted):
            raise UserError(
                f"workers with these options would reject most messages in topic {config.input_topic}: "
                f"{self._complaint}. The options must fit both the old logs and the live ones"
            )

    def placed_videos(self) -> list[tuple[str, int]]:
        """Some videos, each with a partition that has its views."""
        return [(video_id, number) for number, video_ids in enumerate(self._seen) for video_id in video_ids]

    def offsets_from(self, interval: int) -> list[int]:
        """Where each partition's views of this interval and later ones begin."""
        return [
            min((offset for each, offset in firsts.items() if each >= interval), default=read_to)
            for firsts, read_to in zip(self._first_offsets, self._read_to, strict=True)
        ]

    def _begin(self, partition: int, start: int, from_ms: int) -> int:
        """No view is from long after its record's stamp. Where no stamp is that recent, they may all be wrong."""
        place = (self._config.cluster, self._config.input_topic, partition)
        offset = offset_at(*place, max(from_ms - self._config.settings.max_ahead_ms, 0))
        return max(offset, start) if offset < end_offset(*place) else start

    def _read(self) -> None:
        config, numbers = self._config, range(len(self._read_to))
        decoders = [self._new_decoder() for _ in numbers]
        with closing(TopicReader(config.cluster, config.input_topic, len(numbers), from_beginning=True)) as reader:
            reader.seek(self._read_to)
            for messages in reader.to_end():
                for number in {message.partition() or 0 for message in messages}:
                    records = Records.of([_as_record(each) for each in messages if each.partition() == number])
                    if self._take(number, records, decoders[number]):
                        reader.skip(number)

    def _new_decoder(self) -> ViewDecoder:
        if not (registry := self._config.schema_registry):
            return ViewDecoder(self._config.dialect)
        from rcpd_streams.input.messages.framed import FramedParser

        return ViewDecoder(self._config.dialect, FramedParser(registry, lambda: True))

    def _take(self, partition: int, records: Records, decoder: ViewDecoder) -> bool:
        """Returns whether these are well past the history's end."""
        settings = self._config.settings
        self._read_to[partition] = int(records.offsets[-1]) + 1
        records, views, places, rejections = decoder.decode(records)
        self._rejected += len(rejections)
        self._accepted += len(records) - len(rejections)
        self._complaint = rejections[0].detail if rejections else self._complaint
        if not len(rows := np.flatnonzero(views.times_ms <= now_ms() + settings.max_ahead_ms)):
            return False
        views, offsets = views.take(rows), records.offsets[places[rows]]
        seen, viewed = self._seen[partition], views.take(np.flatnonzero(views.counts[:, 0] > 0))
        seen.update(islice(dict.fromkeys(viewed.video_ids), max(_SAMPLED_VIDEOS - len(seen), 0)))
        intervals, firsts, groups = np.unique(
            views.times_ms // settings.interval_ms, return_index=True, return_inverse=True
        )
        is_shared = views.times_ms <= self._end_ms
        sums = np.bincount(groups, views.counts[:, 0] * is_shared)
        for interval, offset, count in zip(intervals.tolist(), offsets[firsts].tolist(), sums.tolist(), strict=True):
            self._first_offsets[partition].setdefault(interval, offset)
            self.by_interval[interval] += count
        if len(last := np.flatnonzero(is_shared & (intervals[groups] == self._end_ms // settings.interval_ms))):
            self.in_last_interval.append(views.take(last))
        self.earliest_ms = min(self.earliest_ms, int(views.times_ms.min()))
        return bool(np.median(views.times_ms) > self._end_ms + LONGEST_GRACE_MS)


def _as_record(message: Message) -> Record:
    return Record(message.offset() or 0, message.timestamp()[1], message.key(), message.value())
