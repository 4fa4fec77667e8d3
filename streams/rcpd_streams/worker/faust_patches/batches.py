"""Kafka's record batches to records by columns. aiokafka's own reader makes three objects of each record."""

import struct
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import google_crc32c
import numpy as np
from aiokafka import codec
from aiokafka.errors import CorruptRecordException

from rcpd.adaptive.kernels.compiled import compiled
from rcpd_streams.common.errors import UserError
from rcpd_streams.input.machine_code import BYTES, FAILED, TABLE, Bytes, Numbers, kernel, varint
from rcpd_streams.input.messages.record import Records
from rcpd_streams.input.messages.spans import NULL, Spans

_PREFIX = struct.Struct(">qi4xb")  # the first offset, the length from the next byte on, and the format
_HEADER = struct.Struct(">17xIhiqqq6xi")
_LENGTH_FROM, _CHECKED_FROM = 12, 21
_FORMAT = 2
_CODEC, _BROKERS_TIME, _TRANSACTIONAL, _CONTROL = 0x07, 0x08, 0x10, 0x20  # bits of the attributes
_DECOMPRESS = (bytes, codec.gzip_decode, codec.snappy_decode, codec.lz4_decode, codec.zstd_decode)


class Batch(NamedTuple):
    start: int  # in the fetch's data
    stop: int
    base_offset: int
    checksum: int
    attributes: int
    last_offset_delta: int
    first_timestamp: int
    max_timestamp: int
    producer_id: int
    size: int

    @property
    def next_offset(self) -> int:
        return self.base_offset + self.last_offset_delta + 1

    @property
    def is_transactional(self) -> bool:
        return bool(self.attributes & _TRANSACTIONAL)

    @property
    def is_control(self) -> bool:
        return bool(self.attributes & _CONTROL)

    def is_intact(self, data: bytes) -> bool:
        return bool(google_crc32c.value(data[self.start + _CHECKED_FROM : self.stop]) == self.checksum)


def batches_in(data: bytes, topic: str) -> Iterator[Batch]:
    """A fetch may end in the middle of a batch, which the next one brings whole."""
    start = 0
    while start + _PREFIX.size <= len(data):
        base_offset, length, message_format = _PREFIX.unpack_from(data, start)
        if (stop := start + _LENGTH_FROM + length) > len(data):
            return
        if message_format != _FORMAT:
            raise UserError(
                f"offset {base_offset} of topic {topic} is in Kafka's message format {message_format}, and rcpd reads "
                f"only format {_FORMAT}, which Kafka has written since 0.11"
            )
        yield Batch(start, stop, base_offset, *_HEADER.unpack_from(data, start))
        start = stop


def records_in(data: bytes, batches: Sequence[Batch]) -> Records:
    bounds = [(batch.start + _HEADER.size, batch.stop) for batch in batches]
    if any(batch.attributes & _CODEC for batch in batches):
        pairs = zip(batches, bounds, strict=True)
        bodies = Spans.of([bytes(_DECOMPRESS[batch.attributes & _CODEC](data[slice(*own)])) for batch, own in pairs])
    else:
        bodies = Spans(np.frombuffer(data, np.uint8), *np.array(bounds, np.int64).reshape(-1, 2).T)
    heads = np.array([(each.size, each.base_offset, *_time_base(each)) for each in batches], np.int64).reshape(-1, 4)
    columns = np.empty((6, heads[:, 0].sum()), np.int64)
    if (bad := _locate(bodies.data, np.column_stack([bodies.starts, bodies.stops, heads]), columns)) != FAILED:
        raise CorruptRecordException(f"the records of the batch at offset {batches[bad].base_offset} are malformed")
    return Records(columns[0], columns[1], Spans(bodies.data, *columns[2:4]), Spans(bodies.data, *columns[4:]))


def _time_base(batch: Batch) -> tuple[int, bool]:
    """And whether the records' own differences from it count."""
    return (batch.max_timestamp, False) if batch.attributes & _BROKERS_TIME else (batch.first_timestamp, True)


@compiled
def _bytes_at(data: Bytes, at: int, stop: int) -> tuple[int, int, int]:
    """The start and the stop of a key or a value, and where it ends."""
    length, at = varint(data, at, stop)
    if at == FAILED or length > stop - at:
        return NULL, NULL, FAILED
    return (NULL, NULL, at) if length < 0 else (at, at + length, at + length)


@kernel(BYTES, TABLE, TABLE)
def _locate(data: Bytes, batches: Numbers, columns: Numbers) -> int:
    """Returns the first batch that is malformed, if any. Headers are not read."""
    row = 0
    for number in range(len(batches)):
        at, stop, size, base_offset = batches[number, 0], batches[number, 1], batches[number, 2], batches[number, 3]
        if not 0 <= size <= columns.shape[1] - row:
            return number
        for _ in range(size):
            length, start = varint(data, at, stop)
            if start == FAILED or not 0 < length <= stop - start:
                return number
            end = start + length
            time_delta, at = varint(data, start + 1, end)
            offset_delta, at = varint(data, at, end)
            columns[0, row] = base_offset + offset_delta
            columns[1, row] = batches[number, 4] + time_delta * batches[number, 5]
            columns[2, row], columns[3, row], at = _bytes_at(data, at, end)
            columns[4, row], columns[5, row], at = _bytes_at(data, at, end)
            if at == FAILED:
                return number
            at, row = end, row + 1
        if at != stop:
            return number
    return FAILED
