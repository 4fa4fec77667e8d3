"""Kafka's record batches, whole and damaged."""

import struct

import google_crc32c
from aiokafka import codec
from aiokafka.record.default_records import DefaultRecordBatchBuilder
from faust.types import TP

from benchmarks.fuzz.messages import damaged
from rcpd_streams.input.messages import SCHEMA_ID_HEADER
from rcpd_streams.worker.faust_patches.fetch import Fetch

_HEADER_BYTES, _SIZE_AT = 61, 57
_LITTLE_ENDIAN_XERIAL = b"\x82SNAPPY\0" + struct.pack("<ii", 1, 1)
ODD_PACKINGS = {  # the codec's number, and what packs a batch's records
    "little-endian snappy": (2, lambda body: _LITTLE_ENDIAN_XERIAL + codec.snappy_encode(body)[16:]),
    "two snappy streams": (2, lambda body: codec.snappy_encode(body[:9]) + codec.snappy_encode(body[9:])),
    "raw snappy": (2, lambda body: bytes(codec.snappy_encode(body, xerial_compatible=False))),
    "two gzip streams": (1, lambda body: codec.gzip_encode(body[:9]) + codec.gzip_encode(body[9:])),
    "bytes after gzip": (1, lambda body: codec.gzip_encode(body) + b"more bytes"),
    "bytes after lz4": (3, lambda body: codec.lz4_encode(body) + b"more bytes"),
    "two zstd frames": (4, lambda body: codec.zstd_encode(body[:9]) + codec.zstd_encode(body[9:])),
}


def batch(base, records, codec=0, producer=None, flags=0, headers=(("trace", b"\0\xff"),)):
    """Of (offset from the base, timestamp, key, value)."""
    builder = DefaultRecordBatchBuilder(2, codec, producer is not None, producer or -1, 0, 0, 2**30)
    for record in records:
        builder.append(*record, list(headers))
    data = builder.build()
    data[22] |= flags
    struct.pack_into(">q", data, 0, base)
    return sealed(data)


def sealed(data):
    return bytes(data[:17]) + google_crc32c.value(bytes(data[21:])).to_bytes(4) + bytes(data[21:])


def repacked(data, number, pack):
    data = bytearray(data[:_HEADER_BYTES] + pack(data[_HEADER_BYTES:]))
    data[22] |= number
    struct.pack_into(">i", data, 8, len(data) - 12)
    return sealed(data)


def compare(rng):
    """A whole batch gives its records back, also after a damaged one, whose checksum is right."""
    schema_id = rng.choice([None, b"\0\0\0\0\1"])
    headers = [("a", None)] * rng.randrange(2) + [(SCHEMA_ID_HEADER, schema_id)] * bool(schema_id)
    parts = [None, b"", b"k", rng.randbytes(200)]
    records = [(at, rng.randrange(2**44), rng.choice(parts), rng.choice(parts)) for at in range(rng.randint(1, 5))]
    number, pack = rng.choice([(0, bytes), *ODD_PACKINGS.values()])
    harmed = bytearray(batch(0, records, headers=headers))
    if rng.random() < 0.2:
        struct.pack_into(">i", harmed, _SIZE_AT, rng.choice([-1, 0, 6, 2**31 - 1]))
    data = repacked(bytes(harmed), number, lambda body: damaged(pack(damaged(body, rng)), rng))
    data += repacked(batch(100, records, headers=headers), number, pack)
    slices = list(Fetch(TP("views", 0), 0, 0, 0, 0, data, []).slices(rng.randint(1, 9), forgiving=True))
    found = [tuple(record) for each in slices for record in each.records][-len(records) :]
    assert found == [(100 + at, *rest, schema_id) for at, *rest in records], f"{data!r} gives {found}"
    assert max(each.next_offset for each in slices) == 100 + len(records), f"{data!r} leads past its end"
