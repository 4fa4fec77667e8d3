"""A rejected message, as it goes to the dead-letter topic."""

from typing import NamedTuple

from rcpd.tracking.views import Rejection
from rcpd_streams.input.messages import SCHEMA_ID_HEADER

REASONS = (
    *("malformed", "late", "future", "unknown-schema"),
    *("too-large", "too-costly", "id-too-long", "count-too-large", "too-many-videos"),
)
HEADROOM_BYTES = 4096  # for the headers and Kafka's own framing
_LONGEST_DETAIL, _LONGEST_SCHEMA_ID = 2000, 200


class DeadLetter(NamedTuple):
    key: bytes | None
    value: bytes | None
    headers: list[tuple[str, str | bytes | None]]
    reason: str


def dead_letter(
    key: bytes | None,
    value: bytes | None,
    rejection: Rejection,
    place: tuple[str, int, int],
    max_bytes: int,
    schema_id: bytes | None = None,
) -> DeadLetter:
    """The record's own bytes. If the topic can't take that many, they are cut, and a header says so."""
    topic, partition, offset = place
    headers: list[tuple[str, str | bytes | None]] = [
        ("reason", rejection.reason),
        ("detail", rejection.detail.encode(errors="backslashreplace")[:_LONGEST_DETAIL]),
        ("topic", topic),
        ("partition", str(partition)),
        ("offset", str(offset)),
    ]
    if schema_id:  # without which the value could not be sent again
        headers.append((SCHEMA_ID_HEADER, schema_id[:_LONGEST_SCHEMA_ID]))
    room = max_bytes - HEADROOM_BYTES
    if len(key or b"") + len(value or b"") > room:
        key = key and key[: room // 2]
        value = value and value[: room - len(key or b"")]
        headers.append(("truncated", "true"))
    return DeadLetter(key, value, headers, rejection.reason)
