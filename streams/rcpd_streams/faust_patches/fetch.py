"""One partition's part of a fetch response, kept as Kafka's own bytes until it is read."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from aiokafka.consumer.fetcher import READ_COMMITTED, PartitionRecords
from aiokafka.errors import CorruptRecordException
from aiokafka.record.memory_records import MemoryRecords
from faust.types import TP

from rcpd_streams.messages.views import Record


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

    def slices(self, size: int) -> Iterator[tuple[list[Record], int]]:
        """The committed records, about `size` at a time, each lot with the offset that follows it."""
        batches = MemoryRecords(self.data)
        aborts = PartitionRecords(self.tp, batches, self.aborted, self.offset, None, None, True, READ_COMMITTED)
        records: list[Record] = []
        while batches.has_next():
            batch = batches.next_batch()
            if not batch.validate_crc():
                raise CorruptRecordException(f"a batch near offset {batch.base_offset} of {self.tp} fails its checksum")
            if not batch.is_transactional or _is_committed_data(batch, aborts):
                # aiokafka would wrap each record in a Python object, which costs more than all else done with it.
                whole = batch.base_offset >= self.offset
                records += batch if whole else [record for record in batch if record.offset >= self.offset]
            if len(records) >= size or not batches.has_next():
                yield records, batch.next_offset
                records = []


def _is_committed_data(batch: Any, aborts: PartitionRecords) -> bool:
    aborts._consume_aborted_up_to(batch.base_offset)
    if not batch.is_control_batch:
        return batch.producer_id not in aborts._aborted_producers
    # Either marker ends the producer's transaction. Compaction may leave a marker's batch empty, so it is not read.
    aborts._aborted_producers.discard(batch.producer_id)
    return False
