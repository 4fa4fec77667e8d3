"""A partition's input records to counted views and dead letters."""

from collections.abc import Callable, Sequence

from rcpd.tracking.views import Rejection, Views
from rcpd_streams.common.wall_clock import now_ms
from rcpd_streams.input.messages.views import Record, ViewDecoder
from rcpd_streams.output.dead_letters import DeadLetter, dead_letter
from rcpd_streams.worker.reporting.key_check import KeyCheck
from rcpd_streams.worker.reporting.metrics import Work
from rcpd_streams.worker.reporting.option_check import OptionCheck
from rcpd_streams.worker.topics import Topics

Count = Callable[[Views, int], list[Rejection]]


class Intake:
    def __init__(self, topics: Topics, partition: int, max_letter_bytes: int, still_wanted: Callable[[], bool]) -> None:
        self._config = config = topics.config
        self._partition = partition
        self._max_letter_bytes = max_letter_bytes
        self._option_check = OptionCheck(partition, config.settings)
        self.key_check = KeyCheck(partition, topics.routes.homes)
        if config.schema_registry:
            from rcpd_streams.input.messages.avro import AvroParser

            self._decoder = ViewDecoder(config.dialect, AvroParser(config.schema_registry, still_wanted))
        else:
            self._decoder = ViewDecoder(config.dialect)

    def take(self, records: Sequence[Record], count: Count, work: Work) -> list[DeadLetter]:
        views, places, rejections = decoded = self._decoder.decode(records)
        work.messages += len(records)
        work.filtered += (filtered := len(records) - len(places) - len(rejections))
        self._option_check.check(views, filtered)
        if not self._config.repartition:
            work.wrong_keys += self.key_check.check(records, decoded)
        refused = count(views, now_ms())
        if self._config.settings.running_totals:
            work.views += len(places) - len(refused)
        else:
            work.views += views.counts[:, 0].sum() - views.counts[[each.index for each in refused], 0].sum()
        rejections += [rejection._replace(index=int(places[rejection.index])) for rejection in refused]
        return [self._letter(records[rejection.index], rejection) for rejection in sorted(rejections)]

    def _letter(self, record: Record, rejection: Rejection) -> DeadLetter:
        place = (self._config.input_topic, self._partition, record.offset)
        return dead_letter(record.key, record.value, rejection, place, self._max_letter_bytes)
