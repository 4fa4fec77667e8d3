"""The meeting point of the partitions' threads, which ask for records, and Faust, which brings them."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from faust.types import TP

from rcpd_streams.worker.faust_patches.fetch import Fetch

_LOST_AFTER_SECONDS = 2.0  # Faust drops what it has queued at a rebalance; a fetch so late is made again


@dataclass
class Request:
    offset: int
    due: float = 0.0
    answer: Fetch | None = None

    def mark_fetched(self) -> None:
        self.due = time.monotonic() + _LOST_AFTER_SECONDS


class Feed:
    def __init__(self) -> None:
        self.committed: dict[TP, int] = {}  # for the group's offsets, which only lag monitors read
        self.notes: dict[TP, str] = {}  # go with those offsets
        self.troubles: dict[TP, str] = {}  # why a partition can't be fetched
        self.wake_fetcher: Callable[[], object] = lambda: None
        self._requests: dict[TP, Request] = {}
        self._changed = threading.Condition()

    def ask(self, tp: TP, offset: int) -> Request:
        """Have the records from this offset fetched, ahead of `read`."""
        with self._changed:
            if tp not in self._requests or self._requests[tp].offset != offset:
                self._requests[tp] = Request(offset)
                self.wake_fetcher()
            return self._requests[tp]

    def read(self, tp: TP, offset: int, timeout: float) -> Fetch | None:
        """The records from exactly this offset, which may be none; or None if no answer comes in time."""
        with self._changed:
            request = self.ask(tp, offset)
            if self._changed.wait_for(lambda: request.answer, timeout):
                del self._requests[tp]
            return request.answer

    def drop(self, tp: TP) -> None:
        with self._changed:
            self._requests.pop(tp, None)

    def due_requests(self) -> dict[TP, Request]:
        now = time.monotonic()
        with self._changed:
            return {tp: request for tp, request in self._requests.items() if not request.answer and request.due <= now}

    def deliver(self, fetch: Fetch) -> None:
        with self._changed:
            if fetch.tp in self._requests and self._requests[fetch.tp].offset == fetch.offset:
                self._requests[fetch.tp].answer = fetch
                self._changed.notify_all()
