"""Warns of options that would leave a worker with no results, and no dead letter to show for it."""

import logging

from rcpd.tracking.settings import Settings
from rcpd.tracking.views import Views

log = logging.getLogger(__name__)

_FILTERED_THAT_TELL = 10_000
_GAPS_THAT_TELL = 3
_INTERVALS_IN_A_GAP = 20


class OptionCheck:
    def __init__(self, partition: int, settings: Settings) -> None:
        self._partition, self._settings = partition, settings
        self._filtered_in_a_row = self._gaps_in_a_row = 0
        self._last_reading: tuple[str, int] | None = None  # of the first video that was seen

    def check(self, views: Views, filtered: int) -> None:
        before, self._filtered_in_a_row = (
            self._filtered_in_a_row,
            0 if views.video_ids else self._filtered_in_a_row + filtered,
        )
        if before < _FILTERED_THAT_TELL <= self._filtered_in_a_row:
            self._warn(f"{self._filtered_in_a_row} messages in a row were left out: check --where and --id-pattern")
        if self._settings.running_totals and self._gaps_in_a_row < _GAPS_THAT_TELL:
            self._check_polls(views)

    def _check_polls(self, views: Views) -> None:
        for video_id, time_ms in zip(views.video_ids, views.times_ms.tolist(), strict=True):
            watched, last_ms = self._last_reading or (video_id, time_ms)
            if video_id == watched:
                intervals = (time_ms - last_ms) // self._settings.interval_ms
                self._gaps_in_a_row = self._gaps_in_a_row + 1 if intervals >= _INTERVALS_IN_A_GAP else 0
                self._last_reading = (video_id, time_ms)
                if self._gaps_in_a_row == _GAPS_THAT_TELL:
                    return self._warn(
                        f"readings are {intervals} intervals apart: set --interval near the time between polls"
                    )

    def _warn(self, text: str) -> None:
        log.warning("partition %d: %s", self._partition, text)
