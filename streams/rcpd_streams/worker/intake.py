"""A partition's input records to counted views and dead letters."""

import logging
from collections.abc import Callable, Sequence

from rcpd.tracking.views import Rejection, Views
from rcpd_streams.messages.dead_letters import DeadLetter, dead_letter
from rcpd_streams.messages.views import Record, ViewDecoder
from rcpd_streams.wall_clock import now_ms
from rcpd_streams.worker.key_check import KeyCheck
from rcpd_streams.worker.metrics import Work
from rcpd_streams.worker.topics import Topics

log = logging.getLogger(__name__)

_FILTERED_THAT_TELL = 10_000

Count = Callable[[Views, int], list[Rejection]]


class Intake:
    def __init__(self, topics: Topics, partition: int, max_letter_bytes: int, still_wanted: Callable[[], bool]) -> None:
        self._config = config = topics.config
        self._partition = partition
        self._max_letter_bytes = max_letter_bytes
        self._filtered_in_a_row = 0
        self.key_check = KeyCheck(partition, topics.partitions)
        if config.schema_registry:
            from rcpd_streams.messages.avro import AvroParser

            self._decoder = ViewDecoder(config.dialect, AvroParser(config.schema_registry, still_wanted))
        else:
            self._decoder = ViewDecoder(config.dialect)

    def take(self, records: Sequence[Record], count: Count, work: Work) -> list[DeadLetter]:
        views, places, rejections = decoded = self._decoder.decode(records)
        work.messages += len(records)
        work.filtered += (filtered := len(records) - len(places) - len(rejections))
        self._watch_filters(filtered, len(places))
        if not self._config.repartition:
            work.wrong_keys += self.key_check.check(records, decoded)
        refused = count(views, now_ms())
        if self._config.settings.running_totals:
            work.views += len(places) - len(refused)
        else:
            work.views += views.counts[:, 0].sum() - views.counts[[each.index for each in refused], 0].sum()
        rejections += [rejection._replace(index=int(places[rejection.index])) for rejection in refused]
        return [self._letter(records[rejection.index], rejection) for rejection in sorted(rejections)]

    def _watch_filters(self, filtered: int, views: int) -> None:
        """A misspelled field leaves everything out, with no dead letter to show for it."""
        before, self._filtered_in_a_row = self._filtered_in_a_row, 0 if views else self._filtered_in_a_row + filtered
        if before < _FILTERED_THAT_TELL <= self._filtered_in_a_row:
            advice = "check --where and --id-pattern"
            log.warning(
                "partition %d: %d messages in a row were left out: %s", self._partition, before + filtered, advice
            )

    def _letter(self, record: Record, rejection: Rejection) -> DeadLetter:
        place = (self._config.input_topic, self._partition, record.offset)
        return dead_letter(record.key, record.value, rejection, place, self._max_letter_bytes)
