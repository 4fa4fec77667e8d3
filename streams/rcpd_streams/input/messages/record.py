"""What is needed of a Kafka record."""

from typing import NamedTuple, Protocol

MAX_MESSAGE_BYTES = 256 * 1024


class Record(Protocol):
    @property
    def offset(self) -> int: ...
    @property
    def timestamp(self) -> int | None: ...
    @property
    def key(self) -> bytes | None: ...
    @property
    def value(self) -> bytes | None: ...


class Piece(NamedTuple):
    """One of the records or lines that a message holds. It stands alone, so that its dead letter holds no other."""

    offset: int
    timestamp: int | None
    key: bytes | None
    value: bytes | None
