"""One partition's part of a fetch response, kept as Kafka's own bytes until it is read."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from aiokafka.errors import CorruptRecordException
from faust.types import TP

from rcpd_streams.input.messages.record import MAX_BATCH_BYTES, Records
from rcpd_streams.worker.faust_patches.batches import Batch, Flawed, Part, batches_in, parts_of, records_in, unreadable
from rcpd_streams.worker.faust_patches.compression import UnreadableError

_SLICE_BYTES = 2**22  # a whole fetch, since each step on a slice hands the interpreter to another thread
_LONGEST_RECORD = 2 * MAX_BATCH_BYTES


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

    def slices(self, size: int, forgiving: bool = False) -> Iterator[Slice]:
        """The committed records, up to about `size` at a time.

        What can't be read raises CorruptRecordException, or if `forgiving` comes as records that have a flaw.
        """
        longest_record = _LONGEST_RECORD if forgiving else math.inf
        for each in self._slices(size, longest_record):
            if each.records.flaw and not forgiving:
                raise CorruptRecordException(f"in {self.tp}, {each.records.flaw[1]}")
            if each.next_offset > self.offset:
                yield each

    def _slices(self, size: int, longest_record: float) -> Iterator[Slice]:
        taken: list[Part] = []
        offset, count, length = self.offset, 0, 0
        for batch, is_committed_data in zip(self._batches, self._committed(), strict=True):
            if not batch.is_intact(self.data):
                raise CorruptRecordException(f"a batch near offset {batch.base_offset} of {self.tp} fails its checksum")
            has_holes = batch.base_offset > offset
            if is_committed_data:
                has_holes |= batch.size <= batch.last_offset_delta and self._lacks_records(batch, longest_record)
            for part in parts_of(self.data, batch, longest_record) if is_committed_data else ():
                if taken and (isinstance(part, Flawed) or count >= size or length >= _SLICE_BYTES):
                    is_within = taken[-1].batch is batch
                    yield from self._read(taken, taken[-1].next_offset, has_holes and is_within)
                    taken, count, length, has_holes = [], 0, 0, has_holes and not is_within
                if isinstance(part, Flawed):
                    yield Slice(*part, False)
                elif part.next_offset > self.offset:
                    taken.append(part)
                    count, length = count + part.size, length + part.length
            offset = batch.next_offset
            if has_holes or count >= size or length >= _SLICE_BYTES or batch is self._batches[-1]:
                yield from self._read(taken, offset, has_holes)
                taken, count, length = [], 0, 0

    def _read(self, parts: list[Part], next_offset: int, has_holes: bool) -> Iterator[Slice]:
        try:
            records = records_in(self.data, parts)
        except UnreadableError as error:
            for part in parts[:-1]:
                yield from self._read([part], part.next_offset, False)
            if len(parts) > 1:
                yield from self._read(parts[-1:], next_offset, has_holes)
            else:
                flawed = unreadable(self.data, parts[0].batch, parts[0].batch.base_offset, str(error))
                yield Slice(flawed.records, next_offset, has_holes)
            return
        starts_earlier = parts and parts[0].batch.base_offset < self.offset
        yield Slice(records.take(records.offsets >= self.offset) if starts_earlier else records, next_offset, has_holes)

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

    def _lacks_records(self, batch: Batch, longest_record: float) -> bool:
        """Those from before the wanted offset don't count."""
        parts = (part for part in parts_of(self.data, batch, longest_record) if isinstance(part, Part))
        found = sum(len(each.records) for part in parts for each in self._read([part], 0, False))
        return found < batch.next_offset - max(batch.base_offset, self.offset)
