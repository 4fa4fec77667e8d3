"""Record batches, as aiokafka builds them, read by columns."""

import tracemalloc

import pytest
from aiokafka.errors import CorruptRecordException
from aiokafka.record.legacy_records import LegacyRecordBatchBuilder
from faust.types import TP
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.fuzz.batches import ODD_PACKINGS, batch, repacked, sealed
from rcpd_streams.common.errors import UserError
from rcpd_streams.worker.faust_patches.fetch import Fetch

CONTROL, BROKERS_TIME = 0x20, 0x08


def read(data, offset=0, aborted=(), size=100):
    slices = list(Fetch(TP("views", 0), offset, 0, 0, 0, data, list(aborted)).slices(size))
    return [record[:4] for each in slices for record in each.records], [each[1:] for each in slices]


def one(offset, value=b"v", **options):
    return batch(offset, [(0, 7, None, value)], **options)


parts = st.none() | st.binary(max_size=3) | st.just(b"long " * 5000)
batches = st.tuples(st.lists(st.tuples(st.integers(0, 2**44), parts, parts), min_size=1, max_size=4), st.integers(0, 4))


@settings(derandomize=True, max_examples=100, deadline=None, database=None)
@given(st.lists(batches, min_size=1, max_size=4), st.integers(1, 6))
def test_any_records_come_back_in_any_compression_and_a_cut_batch_waits(contents, size):
    data, written = b"", []
    for records, codec in contents:
        data += batch(len(written), [(place, *record) for place, record in enumerate(records)], codec)
        written += [(offset, *record) for offset, record in enumerate(records, len(written))]
    found, slices = read(data + one(len(written))[:-1], size=size)
    assert found == written
    assert slices[-1] == (len(written), False)


def test_the_brokers_time_replaces_the_producers():
    found, _ = read(batch(0, [(0, 5, b"k", b"a"), (1, 9, b"k", b"b")], flags=BROKERS_TIME))
    assert [timestamp for _, timestamp, _, _ in found] == [9, 9]


def test_aborted_transactions_and_markers_are_left_out():
    data = one(0, producer=8) + one(1, producer=9) + one(2) + one(3, producer=8, flags=CONTROL) + one(4, producer=8)
    found, slices = read(data, aborted=[(8, 0)])
    assert ([offset for offset, *_ in found], slices) == ([1, 2, 4], [(5, False)])


@pytest.mark.parametrize(
    ("offset", "offsets", "has_holes"), [(9, [10, 12, 13], True), (10, [10, 12, 13], True), (12, [12, 13], False)]
)
def test_records_that_compaction_removed_count_only_from_the_wanted_offset_on(offset, offsets, has_holes):
    found, slices = read(batch(10, [(place, 7, None, b"v") for place in (0, 2, 3)]), offset)
    assert ([each for each, *_ in found], slices) == (offsets, [(14, has_holes)])


def test_a_damaged_batch_is_never_read():
    with pytest.raises(CorruptRecordException, match="checksum"):
        read(one(0, b"value").replace(b"value", b"other"))
    overlong = bytearray(one(0))
    overlong[61] += 2
    with pytest.raises(CorruptRecordException, match="malformed"):
        read(sealed(overlong))


def test_an_old_message_format_is_named():
    builder = LegacyRecordBatchBuilder(1, 0, 2**20)
    builder.append(0, 7, b"key", b"value")
    with pytest.raises(UserError, match="message format 1"):
        read(bytes(builder.build()))


def forgiving(data, offset=0):
    return Fetch(TP("views", 0), offset, 0, 0, 0, data, []).slices(100, forgiving=True)


@pytest.mark.parametrize("name", ODD_PACKINGS)
def test_packings_that_kafka_accepts_are_read(name):
    records = [(offset, 7, b"k", b"value" * 99) for offset in range(3)]
    assert read(repacked(batch(0, records), *ODD_PACKINGS[name]))[0] == records


@pytest.mark.parametrize("codec", [1, 3, 4])
def test_a_batch_is_unpacked_in_pieces_and_can_be_resumed_within(codec):
    data = batch(0, [(offset, 7, None, b" " * 900_000) for offset in range(60)], codec)
    tracemalloc.start()
    slices = [(each.records.offsets.tolist(), each.next_offset) for each in forgiving(data)]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30_000_000  # of 54 MB
    assert [offset for offsets, _ in slices for offset in offsets] == list(range(60))
    assert all(offsets[-1] + 1 == next_offset for offsets, next_offset in slices)
    assert [offset for each in forgiving(data, 31) for offset in each.records.offsets] == list(range(31, 60))


def test_a_huge_record_and_an_unreadable_batch_are_flawed_and_harm_no_neighbour():
    data = batch(0, [(0, 7, b"k", b"a"), (1, 7, b"k", b"b" * 40_000_000), (2, 7, b"k", b"c")], 4)
    data += repacked(one(3), 1, lambda _: b"no gzip") + repacked(one(4), 0, lambda body: body[:-1]) + one(5)
    found = [
        (record.offset, each.records.flaw[0] if each.records.flaw else record.value, len(record.value) < 2**25)
        for each in forgiving(data)
        for record in each.records
    ]
    assert found == [
        (offset, each, True) for offset, each in enumerate([b"a", "too-large", b"c", "malformed", "malformed", b"v"])
    ]
