"""A partition's input records to counted views and dead letters."""

import logging
from collections.abc import Callable

from rcpd.tracking.views import Rejection, Views
from rcpd_streams.common.wall_clock import now_ms
from rcpd_streams.input.messages.choice import Choice
from rcpd_streams.input.messages.record import Record, Records
from rcpd_streams.input.messages.views import ViewDecoder
from rcpd_streams.output.dead_letters import DeadLetter, dead_letter
from rcpd_streams.worker.reporting.key_check import KeyCheck
from rcpd_streams.worker.reporting.metrics import Work
from rcpd_streams.worker.reporting.option_check import OptionCheck
from rcpd_streams.worker.topics import Topics

log = logging.getLogger(__name__)

Count = Callable[[Views, int], list[Rejection]]


class Intake:
    def __init__(
        self, topics: Topics, partition: int, choice: Choice, max_letter_bytes: int, still_wanted: Callable[[], bool]
    ) -> None:
        self._config = config = topics.config
        self._partition, self.choice = partition, choice
        self._max_letter_bytes = max_letter_bytes
        parse = None
        if config.schema_registry:
            from rcpd_streams.input.messages.framed import FramedParser

            parse = FramedParser(config.schema_registry, still_wanted)
        self._decoder = ViewDecoder(config.dialect, parse, choice)
        self.option_check = OptionCheck(partition, config.settings, config.dialect, self._decoder)
        self.key_check = KeyCheck(partition, topics.routes.homes)
        self._logged_choice = ""

    def take(self, records: Records, count: Count, work: Work) -> list[DeadLetter]:
        records, views, places, rejections = decoded = self._decoder.decode(records)
        work.messages += len(records)
        work.filtered += (filtered := len(records) - len(places) - len(rejections))
        if len(places) and (reading := self.choice.describe(self._config.dialect)) != self._logged_choice:
            log.info("partition %d: %s", self._partition, reading)
            self._logged_choice = reading
        self.option_check.check(decoded, filtered)
        if not self._config.repartition:
            work.wrong_keys += self.key_check.check(decoded)
        refused = count(views, now_ms())
        if self._config.settings.running_totals:
            work.views += len(places) - len(refused)
        else:
            work.views += max(views.counts[:, 0].sum() - views.counts[[each.index for each in refused], 0].sum(), 0)
        rejections += [rejection._replace(index=int(places[rejection.index])) for rejection in refused]
        return [self._letter(records[rejection.index], rejection) for rejection in sorted(rejections)]

    def _letter(self, record: Record, rejection: Rejection) -> DeadLetter:
        place = (self._config.input_topic, self._partition, record.offset)
        return dead_letter(record.key, record.value, rejection, place, self._max_letter_bytes, record.schema_id)
