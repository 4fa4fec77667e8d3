"""The table's rows. Each value is one byte of format version, then the row's own bytes."""

from dataclasses import asdict, dataclass
from typing import Any

import orjson

from rcpd.state.blocks import Block, DamagedStateError
from rcpd.state.formats import FORMAT
from rcpd_streams.common.errors import UserError

HEAD_KEY = "head"
CLAIM_KEY = "claim"


@dataclass(frozen=True)
class Head:
    """A partition's own row, which ends every checkpoint. `rcpd reset` leaves one with no settings and no tracker."""

    input_id: str
    next_offset: int
    settings: dict[str, Any] | None = None
    tracker: dict[str, Any] | None = None
    exchange: dict[str, Any] | None = None
    demand_id: str | None = None  # of the topic that has all the demand so far
    homes: int | None = None
    choice: dict[str, Any] | None = None  # of the messages' fields

    def to_block(self) -> bytes:
        return orjson.dumps(asdict(self))

    @classmethod
    def from_block(cls, block: Block) -> "Head":
        try:
            return cls(**orjson.loads(block))
        except (ValueError, TypeError):
            raise DamagedStateError("its head row is unreadable") from None


def to_row(block: Block, version: int = FORMAT) -> bytes:
    return b"".join([version.to_bytes(), block])


def format_of(row: bytes) -> int:
    if not row or not row[0]:
        raise DamagedStateError("a row has no format version")
    if row[0] > FORMAT:
        raise UserError(
            f"the stored state has format {row[0]}, and this rcpd reads up to format {FORMAT}: "
            "upgrade this worker to the release that wrote it"
        )
    return row[0]


def from_row(row: bytes) -> memoryview:
    format_of(row)
    return memoryview(row)[1:]
