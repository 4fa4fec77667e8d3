"""Counts a partition's committed dead letters in the log, without flooding it."""

import logging
import time
from collections import Counter

log = logging.getLogger(__name__)

_SECONDS_BETWEEN_LINES = 60.0


class RejectionLog:
    def __init__(self, partition: int, topic: str) -> None:
        self._partition = partition
        self._topic = topic
        self._unreported: Counter[str] = Counter()
        self._due = 0.0

    def add(self, reasons: Counter[str]) -> None:
        self._unreported.update(reasons)
        if time.monotonic() >= self._due:
            self.flush()

    def flush(self) -> None:
        if self._unreported:
            counts = ", ".join(f"{count} {reason}" for reason, count in self._unreported.most_common())
            log.warning(
                "partition %d: dead letters sent to %s: %s; `rcpd rejected` shows them",
                self._partition,
                self._topic,
                counts,
            )
            self._unreported.clear()
            self._due = time.monotonic() + _SECONDS_BETWEEN_LINES
