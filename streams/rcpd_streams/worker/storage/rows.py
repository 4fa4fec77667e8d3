"""The table's rows. Each value is one byte of format version, and then a block, from format 3 on in zstd."""

from dataclasses import dataclass
from typing import Any

import cramjam
import orjson

from rcpd.state.blocks import Block, DamagedStateError
from rcpd.state.formats import FORMAT
from rcpd_streams.common.errors import UserError

HEAD_KEY = "head"
CLAIM_KEY = "claim"
_COMPRESSED_FROM = 3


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
    more_demand_ids: list[str | None] | None = None  # as demand_id, for the sites' topic and the totals'
    census: dict[str, Any] | None = None

    def to_block(self) -> bytes:
        return orjson.dumps(self)

    @classmethod
    def from_block(cls, block: Block) -> "Head":
        try:
            return cls(**orjson.loads(block))
        except (ValueError, TypeError):
            raise DamagedStateError("its head row is unreadable") from None


def to_row(block: Block, version: int = FORMAT) -> bytes:
    body: Any = cramjam.zstd.compress(block, level=1) if version >= _COMPRESSED_FROM else block
    return b"".join([version.to_bytes(), body])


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
    if format_of(row) < _COMPRESSED_FROM:
        return memoryview(row)[1:]
    try:
        block: Any = cramjam.zstd.decompress(memoryview(row)[1:])
    except cramjam.DecompressionError:
        raise DamagedStateError("a row can't be decompressed") from None
    return memoryview(block)
