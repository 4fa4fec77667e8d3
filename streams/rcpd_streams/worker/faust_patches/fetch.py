"""One partition's part of a fetch response, kept as Kafka's own bytes until it is read."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from aiokafka.consumer.fetcher import READ_COMMITTED, PartitionRecords
from aiokafka.errors import CorruptRecordException
from aiokafka.record.default_records import _DefaultRecordBatchPy
from aiokafka.record.memory_records import MemoryRecords
from faust.types import TP

from rcpd_streams.input.messages.record import Record

_BATCH_PREFIX = struct.Struct(">qi")  # the first offset, and the length of the rest


class Slice(NamedTuple):
    records: list[Record]
    next_offset: int
    has_holes: bool  # compaction has removed records from the last batch, or from just before it


@dataclass(frozen=True)
class Fetch:
    tp: TP
    offset: int  # where it was asked to start
    asked_ms: int  # when, by the wall clock
    end_offset: int  # the partition's end at that time or later, open transactions included
    stable_offset: int  # the end of what can be read: where the first open transaction starts
    data: bytes
    aborted: list[tuple[int, int]]
    out_of_range: bool = False

    def next_offset(self) -> int:
        """Where the next fetch starts."""
        batches, offset = MemoryRecords(self.data), self.offset
        while batches.has_next():
            offset = batches.next_batch().next_offset
        return offset

    def slices(self, size: int) -> Iterator[Slice]:
        """The committed records, about `size` at a time."""
        batches = MemoryRecords(self.data)
        aborts = PartitionRecords(self.tp, batches, self.aborted, self.offset, None, None, True, READ_COMMITTED)
        records: list[Record] = []
        offset = self.offset
        while batches.has_next():
            batch = batches.next_batch()
            if not batch.validate_crc():
                raise CorruptRecordException(f"a batch near offset {batch.base_offset} of {self.tp} fails its checksum")
            has_holes = batch.base_offset > offset
            if not batch.is_transactional or _is_committed_data(batch, aborts):
                records += (own := self._records(batch))
                has_holes = len(own) < batch.next_offset - offset
            offset = batch.next_offset
            if has_holes or len(records) >= size or not batches.has_next():
                yield Slice(records, offset, has_holes)
                records = []

    def _records(self, batch: Any) -> list[Record]:
        try:
            records = list(batch)  # as they are: aiokafka's wrapper around each costs more than all else done with it
        except UnicodeDecodeError:
            records = list(_LenientBatch(self._bytes_of(batch)))
        if batch.base_offset < self.offset:
            return [record for record in records if record.offset >= self.offset]
        return records

    def _bytes_of(self, batch: Any) -> bytes:
        start = 0
        while True:
            base_offset, length = _BATCH_PREFIX.unpack_from(self.data, start)
            stop = start + _BATCH_PREFIX.size + length
            if base_offset == batch.base_offset:
                return self.data[start:stop]
            start = stop


class _LenientBytes(bytearray):
    def __getitem__(self, place: Any) -> Any:
        part = super().__getitem__(place)
        return _LenientBytes(part) if isinstance(place, slice) else part

    def decode(self, encoding: str = "utf-8", errors: str = "replace") -> str:
        return super().decode(encoding, errors)


class _LenientBatch(_DefaultRecordBatchPy):  # type: ignore[misc]
    """Kafka stores a header's name even if it is not UTF-8, and aiokafka's own reader gives up on the whole batch."""

    _buffer: bytearray

    def __iter__(self) -> Any:
        records = super().__iter__()
        self._buffer = _LenientBytes(self._buffer)
        return records


def _is_committed_data(batch: Any, aborts: PartitionRecords) -> bool:
    aborts._consume_aborted_up_to(batch.base_offset)
    if not batch.is_control_batch:
        return batch.producer_id not in aborts._aborted_producers
    # Either marker ends the producer's transaction. Compaction may leave a marker's batch empty, so it is not read.
    aborts._aborted_producers.discard(batch.producer_id)
    return False
