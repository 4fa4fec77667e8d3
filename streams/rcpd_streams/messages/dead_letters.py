"""A rejected message, as it goes to the dead-letter topic."""

from typing import NamedTuple

from rcpd.tracking.views import Rejection
from rcpd_streams.messages.views import Record

HEADROOM_BYTES = 4096  # for the headers and Kafka's own framing


class DeadLetter(NamedTuple):
    key: bytes | None
    value: bytes | None
    headers: list[tuple[str, str | bytes | None]]
    reason: str


def dead_letter(record: Record, rejection: Rejection, topic: str, partition: int, max_bytes: int) -> DeadLetter:
    """The record's own bytes. If the topic can't take that many, they are cut, and a header says so."""
    key, value = record.key, record.value
    headers: list[tuple[str, str | bytes | None]] = [
        ("reason", rejection.reason),
        ("detail", rejection.detail),
        ("topic", topic),
        ("partition", str(partition)),
        ("offset", str(record.offset)),
    ]
    room = max_bytes - HEADROOM_BYTES
    if len(key or b"") + len(value or b"") > room:
        key = key and key[: room // 2]
        value = value and value[: room - len(key or b"")]
        headers.append(("truncated", "true"))
    return DeadLetter(key, value, headers, rejection.reason)
