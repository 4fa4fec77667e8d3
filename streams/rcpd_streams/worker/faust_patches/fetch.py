"""One partition's part of a fetch response, kept as Kafka's own bytes until it is read."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from aiokafka.errors import CorruptRecordException
from faust.types import TP

from rcpd_streams.input.messages.record import Records
from rcpd_streams.worker.faust_patches.batches import Batch, batches_in, records_in

_SLICE_BYTES = 2**21  # a slice is gone through several times, so it should stay in the processor's cache


class Slice(NamedTuple):
    records: Records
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
    aborted: list[tuple[int, int]]  # each such transaction's producer and first offset
    out_of_range: bool = False

    def next_offset(self) -> int:
        """Where the next fetch starts."""
        return self._batches[-1].next_offset if self._batches else self.offset

    def slices(self, size: int) -> Iterator[Slice]:
        """The committed records, up to about `size` at a time."""
        taken: list[Batch] = []
        offset, count = self.offset, 0
        for batch, is_committed_data in zip(self._batches, self._committed(), strict=True):
            if not batch.is_intact(self.data):
                raise CorruptRecordException(f"a batch near offset {batch.base_offset} of {self.tp} fails its checksum")
            has_holes = batch.base_offset > offset
            if is_committed_data:
                taken.append(batch)
                count += batch.size
                has_holes |= batch.size <= batch.last_offset_delta and self._lacks_records(batch)
            offset = batch.next_offset
            is_full = count >= size or (taken and batch.stop - taken[0].start >= _SLICE_BYTES)
            if has_holes or is_full or batch is self._batches[-1]:
                yield Slice(self._records(taken), offset, has_holes)
                taken, count = [], 0

    @cached_property
    def _batches(self) -> list[Batch]:
        return list(batches_in(self.data, self.tp.topic))

    def _committed(self) -> Iterator[bool]:
        upcoming, aborting = sorted(self.aborted, key=lambda each: -each[1]), set()
        for batch in self._batches:
            while upcoming and upcoming[-1][1] <= batch.base_offset:
                aborting.add(upcoming.pop()[0])
            if batch.is_control:  # either marker ends the producer's transaction
                aborting.discard(batch.producer_id)
            yield not (batch.is_control or (batch.is_transactional and batch.producer_id in aborting))

    def _records(self, batches: list[Batch]) -> Records:
        records = records_in(self.data, batches)
        starts_earlier = batches and batches[0].base_offset < self.offset
        return records.take(records.offsets >= self.offset) if starts_earlier else records

    def _lacks_records(self, batch: Batch) -> bool:
        """Those from before the wanted offset don't count."""
        return len(self._records([batch])) < batch.next_offset - max(batch.base_offset, self.offset)
