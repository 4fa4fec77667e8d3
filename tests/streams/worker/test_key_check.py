"""Signs that a video's views are split between partitions."""

import zlib

import orjson
import pytest
from aiokafka.partitioner import murmur2

from rcpd_streams.input.dialect import Dialect
from rcpd_streams.input.messages.record import Records
from rcpd_streams.input.messages.views import ViewDecoder
from rcpd_streams.worker.reporting.key_check import KeyCheck
from tests.support.messages import Record

HASHES = {"murmur2": lambda key: murmur2(key) & 0x7FFFFFFF, "crc32": zlib.crc32, "other": sum}


def check(key_check, pairs):
    records = [Record(orjson.dumps({"video_id": video}), key) for key, video in pairs]
    return key_check.check(ViewDecoder(Dialect()).decode(Records.of(records)))


def test_one_wrong_key_among_many_is_named_once(caplog):
    key_check = KeyCheck(0, 1)
    right = [(b"a", "a"), ("é".encode(), "é"), (b"k", None), (b"\0\0\0\0\1\2a", "a"), ((7).to_bytes(8), 7), (b"x", "")]
    assert (check(key_check, right * 500), key_check.warnings.current()) == (0, [])
    assert check(key_check, [*right * 500, (b"edge-3", "a")]) == check(key_check, [(None, "a")]) == 1
    (warning,) = caplog.messages
    assert all(words in warning for words in ("a view of 'a' has the key 'edge-3'", "--repartition"))


@pytest.mark.parametrize("used", [["murmur2"], ["crc32"], ["other"], ["murmur2", "crc32"]], ids="+".join)
def test_only_mixed_partitioners_are_reported(used):
    key_check, keys = KeyCheck(1, 4), [b"video-%d" % number for number in range(200)]
    for name in used:
        check(key_check, [(key, None) for key in keys if HASHES[name](key) % 4 == 1])
    assert len(key_check.warnings.current()) == len(used) - 1


def test_at_top_speed_a_sample_still_finds_a_producer_with_wrong_keys(monkeypatch):
    monkeypatch.setattr(KeyCheck, "_may_check_all", lambda *_: False)
    key_check = KeyCheck(0, 1)
    assert check(key_check, [(b"a", "a")] * 3000) == 0
    assert check(key_check, [(b"a", "a")] * 2700 + [(b"edge-3", "a")] * 300) == 300
