"""What a partition has to say of itself lately."""

import logging
import time

log = logging.getLogger(__name__)


class Warnings:
    def __init__(self, partition: int, last_seconds: float) -> None:
        """A warning lasts so long, unless it is cleared. One that goes on is logged ten times in that span."""
        self._partition, self._last_seconds = partition, last_seconds
        self._raised: dict[str, tuple[float, str]] = {}

    def add(self, kind: str, text: str) -> None:
        if kind not in self._raised or time.monotonic() - self._raised[kind][0] > self._last_seconds / 10:
            self._raised[kind] = (time.monotonic(), text)
            log.warning("partition %d: %s", self._partition, text)

    def clear(self, kind: str) -> None:
        self._raised.pop(kind, None)

    def current(self) -> list[str]:
        """Any thread may call this."""
        return [text for at, text in list(self._raised.values()) if time.monotonic() - at < self._last_seconds]
