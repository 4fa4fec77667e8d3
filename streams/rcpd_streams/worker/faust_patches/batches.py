"""Kafka's record batches to records by columns. aiokafka's own reader makes three objects of each record."""

import struct
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import google_crc32c
import numba
import numpy as np

from rcpd.compiling import compiled, kernel
from rcpd_streams.common.errors import UserError
from rcpd_streams.input.machine_code import BYTES, FAILED, TABLE, Bytes, Numbers, byte, varint
from rcpd_streams.input.messages import SCHEMA_ID_HEADER
from rcpd_streams.input.messages.record import Record, Records
from rcpd_streams.input.messages.spans import NULL, Spans
from rcpd_streams.worker.faust_patches.compression import UnreadableError, unpacked

_PREFIX = struct.Struct(">qi4xb")  # the first offset, the length from the next byte on, and the format
_HEADER = struct.Struct(">17xIhiqqq6xi")
_LENGTH_FROM, _CHECKED_FROM = 12, 21
_FORMAT = 2
_CODEC, _BROKERS_TIME, _TRANSACTIONAL, _CONTROL = 0x07, 0x08, 0x10, 0x20  # bits of the attributes
_SHORTEST_RECORD, _LONGEST_VARINT = 7, 10
_SCHEMA_ID = np.frombuffer(SCHEMA_ID_HEADER.encode(), np.uint8)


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

    def offset_at(self, delta: int) -> int:
        """Within the batch, whatever a record claims."""
        return self.base_offset + min(max(delta, 0), self.last_offset_delta)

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


class Part(NamedTuple):
    """Whole records of one batch."""

    batch: Batch
    size: int
    body: bytes | None  # None for all of a batch that is not compressed, which is read in place
    next_offset: int

    @property
    def length(self) -> int:
        return self.batch.stop - self.batch.start if self.body is None else len(self.body)


class Flawed(NamedTuple):
    """What can't be read, as one record that is to be a dead letter."""

    records: Records
    next_offset: int


def parts_of(data: bytes, batch: Batch, longest_record: float) -> Iterator[Part | Flawed]:
    """It holds no more than a piece and one record in memory."""
    if not batch.attributes & _CODEC:
        yield Part(batch, batch.size, None, batch.next_offset)
        return
    pieces = unpacked(batch.attributes & _CODEC, data[batch.start + _HEADER.size : batch.stop])
    left, offset, pending = batch.size, batch.base_offset, b""
    try:
        while left > 0:
            size, end, last_delta, following_bytes = _whole_records(np.frombuffer(pending, np.uint8), left)
            if size:
                left, offset = left - size, batch.offset_at(last_delta) + 1
                yield Part(batch, size, pending[:end], offset if left else batch.next_offset)
                pending = pending[end:]
            elif following_bytes < 0:
                raise UnreadableError("its records are malformed")
            elif following_bytes <= longest_record:
                pending = _at_least(max(following_bytes, len(pending) + 1), pending, pieces)
            else:
                pending = _at_least(int(longest_record), pending, pieces)
                record = _cut_record(batch, pending[: int(longest_record)])
                pending = _after(following_bytes, pending, pieces)
                left, offset = left - 1, record.offset + 1
                flaw = "too-large", f"the record has {following_bytes} bytes, of which only the start is kept"
                yield Flawed(replace(Records.of([record]), flaw=flaw), offset if left else batch.next_offset)
    except UnreadableError as error:
        yield unreadable(data, batch, offset, str(error))


def unreadable(data: bytes, batch: Batch, offset: int, why: str) -> Flawed:
    """The batch's records from this offset on."""
    record = Record(min(offset, batch.next_offset - 1), batch.max_timestamp, None, data[batch.start : batch.stop])
    flaw = "malformed", f"the batch at offset {batch.base_offset}, which is the value here, can't be read: {why}"
    return Flawed(replace(Records.of([record]), flaw=flaw), batch.next_offset)


def records_in(data: bytes, parts: Sequence[Part]) -> Records:
    """Raises UnreadableError."""
    bounds = [(part.batch.start + _HEADER.size, part.batch.stop) for part in parts]
    if any(part.body is not None for part in parts):
        bodies = Spans.of([part.body or data[slice(*own)] for part, own in zip(parts, bounds, strict=True)])
    else:
        bodies = Spans(np.frombuffer(data, np.uint8), *np.array(bounds, np.int64).reshape(-1, 2).T)
    heads = np.array([(part.size, part.batch.base_offset, *_time_base(part.batch)) for part in parts], np.int64)
    table = np.column_stack([bodies.starts, bodies.stops, heads.reshape(-1, 4)])
    if ((table[:, 2] < 0) | (table[:, 2] * _SHORTEST_RECORD > bodies.lengths)).any():
        raise UnreadableError("its number of records is malformed")
    columns = np.empty((8, table[:, 2].sum()), np.int64)
    if (schema_ids := _locate(bodies.data, table, columns)) == FAILED:
        raise UnreadableError("its records are malformed")
    keys, values, headers = (Spans(bodies.data, *columns[row : row + 2]) for row in (2, 4, 6))
    return Records(columns[0], columns[1], keys, values, headers if schema_ids else None)


def _next_piece(pieces: Iterator[bytes]) -> bytes:
    if (piece := next(pieces, None)) is None:
        raise UnreadableError("it ends before its last record")
    return piece


def _at_least(length: int, pending: bytes, pieces: Iterator[bytes]) -> bytes:
    gathered, length = [pending] if pending else [], length - len(pending)
    while length > 0:
        gathered.append(_next_piece(pieces))
        length -= len(gathered[-1])
    return b"".join(gathered)


def _after(length: int, pending: bytes, pieces: Iterator[bytes]) -> bytes:
    while length > len(pending):
        length, pending = length - len(pending), _next_piece(pieces)
    return pending[length:]


def _cut_record(batch: Batch, start: bytes) -> Record:
    offset_delta, key, key_end, value, value_end = _record_start(np.frombuffer(start, np.uint8))
    own_key, own_value = (None if at == NULL else start[at:end] for at, end in ((key, key_end), (value, value_end)))
    return Record(batch.offset_at(offset_delta), batch.max_timestamp, own_key, own_value)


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


@kernel(BYTES, numba.int64)
def _whole_records(data: Bytes, most: int) -> tuple[int, int, int, int]:
    """Their number, their end, the last one's offset in the batch, and the length of the next if that is known."""
    size = end = last = following = 0
    while size < most:
        length, start = varint(data, end, len(data))
        if start == FAILED:
            following = FAILED if len(data) - end > _LONGEST_VARINT else 0
            break
        if not 0 < length <= len(data) - start:
            following = start - end + length if 0 < length < 2**31 else FAILED
            break
        size, last, end = size + 1, start, start + length
    offset_delta = varint(data, varint(data, last + 1, end)[1], end)[0]
    return size, end, offset_delta, following


@kernel(BYTES)
def _record_start(data: Bytes) -> tuple[int, int, int, int, int]:
    """Its offset in the batch, and where its key and its value start and stop, which may be past the data."""
    offset_delta, at = varint(data, varint(data, varint(data, 0, len(data))[1] + 1, len(data))[1], len(data))
    key_length, key = varint(data, at, len(data))
    value_length, value = varint(data, key + max(key_length, 0), len(data))
    key, value = NULL if key_length < 0 else key, NULL if value_length < 0 else value
    return offset_delta, key, key + key_length, value, value + value_length


@compiled
def _schema_id(data: Bytes, at: int, stop: int) -> tuple[int, int]:
    """The start and the stop of that header's value."""
    headers, at = varint(data, at, stop)
    start = end = NULL
    while headers > 0 and at != FAILED:
        name, name_end, at = _bytes_at(data, at, stop)
        value, value_end, at = _bytes_at(data, at, stop)
        same, headers = 0, headers - 1
        if name_end - name == len(_SCHEMA_ID):
            while same < len(_SCHEMA_ID) and byte(data, name + same) == _SCHEMA_ID[same]:
                same += 1
        if same == len(_SCHEMA_ID):
            start, end = value, value_end
    return start, end


@kernel(BYTES, TABLE, TABLE)
def _locate(data: Bytes, parts: Numbers, columns: Numbers) -> int:
    """Returns how many records name a schema in a header, or FAILED if one is malformed."""
    row = schema_ids = 0
    for number in range(len(parts)):
        at, stop, size, base_offset = parts[number, 0], parts[number, 1], parts[number, 2], parts[number, 3]
        for _ in range(size):
            length, start = varint(data, at, stop)
            if start == FAILED or not 0 < length <= stop - start:
                return FAILED
            end = start + length
            time_delta, at = varint(data, start + 1, end)
            offset_delta, at = varint(data, at, end)
            columns[0, row] = base_offset + offset_delta
            columns[1, row] = parts[number, 4] + time_delta * parts[number, 5]
            columns[2, row], columns[3, row], at = _bytes_at(data, at, end)
            columns[4, row], columns[5, row], at = _bytes_at(data, at, end)
            if at == FAILED:
                return FAILED
            columns[6, row], columns[7, row] = _schema_id(data, at, end)
            schema_ids += columns[6, row] != NULL
            at, row = end, row + 1
        if at != stop:
            return FAILED
    return schema_ids
