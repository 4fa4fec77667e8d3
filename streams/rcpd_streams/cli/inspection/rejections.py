"""Sums up a dead-letter topic."""

import base64
import heapq
from collections import Counter
from collections.abc import Iterable
from typing import Any

from confluent_kafka import Message

from rcpd.rfc3339 import format_time
from rcpd_streams.input.times import END_OF_TIME_MS


class Rejections:
    """Counts all that it is given, and keeps the newest few."""

    def __init__(self, kept: int) -> None:
        self.counts: Counter[str] = Counter()
        self.spans_ms: dict[str, tuple[int, int]] = {}
        self._kept = kept
        self._newest: list[Message] = []

    def add(self, messages: Iterable[Message]) -> None:
        for message in messages:
            reason, time_ms = reason_of(message), _time_ms(message)
            first_ms, last_ms = self.spans_ms.get(reason, (time_ms, time_ms))
            self.counts[reason] += 1
            self.spans_ms[reason] = (min(first_ms, time_ms), max(last_ms, time_ms))
            self._newest.append(message)
        self._newest = heapq.nlargest(self._kept, self._newest, key=lambda each: (_time_ms(each), each.offset()))

    def newest(self) -> list[Message]:
        """Oldest first."""
        return self._newest[::-1]


def reason_of(message: Message) -> str:
    return _headers(message).get("reason", "none given")


def as_record(message: Message) -> dict[str, Any]:
    """Bytes that are not UTF-8 come in Base64, under a name that says so."""
    headers = _headers(message)
    record: dict[str, Any] = {"rejected_at": format_time(_time_ms(message)), "reason": reason_of(message)}
    record |= {name: headers.get(name) for name in ("detail", "topic")}
    for name in ("partition", "offset"):
        record[name] = int(headers[name][:20]) if headers.get(name, "").isdecimal() else None
    for name, data in (("key", message.key()), ("value", message.value())):
        try:
            record[name] = None if data is None else data.decode()
        except UnicodeDecodeError:
            record[f"{name}_base64"] = base64.b64encode(data or b"").decode()
    return record | ({"truncated": True} if "truncated" in headers else {})


def _time_ms(message: Message) -> int:
    return min(max(message.timestamp()[1], 0), END_OF_TIME_MS)


def _headers(message: Message) -> dict[str, str]:
    pairs = dict(message.headers() or ()).items()
    return {name: value.decode(errors="replace") for name, value in pairs if isinstance(value, bytes)}
