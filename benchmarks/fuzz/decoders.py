"""Checks of the decoder: bulk against alone, and cost against size."""

import re
import time
import tracemalloc
from dataclasses import replace

from benchmarks.fuzz.messages import as_avro, damaged, parser
from rcpd_streams.input.messages.choice import SETTLED_AFTER
from rcpd_streams.input.messages.record import Record, Records
from rcpd_streams.input.messages.views import ViewDecoder

KEYS = [None, b"/v/key/1", b"\xff/v/k/1", "/v/é\n/1".encode()]
COSTLY_PATTERNS = [r"/(.+)/.*\.m3u8$", r"^/v/((?:[\w-]+/?)+)\.m3u8", r"(.*)(.*)/1$", r"(?=(.+)+x)|(\w+)/\2"]
SWOLLEN_BYTES = 60_000
# Far above what any message needs, and far below the square of a swollen one.
MOST_SECONDS_A_BYTE, MOST_MEMORY_A_BYTE = 30e-6, 1000
_AT_ONCE = 50


def compare(rng, case, pattern, messages):
    """Returns the share of the records that the bulk reader left to be read alone."""
    in_bulk, alone = (_decoder(case, pattern, SETTLED_AFTER) for _ in range(2))
    alone._may_read_in_bulk = lambda: False
    read_alone, decode_one = [], in_bulk.alone.read

    def read(record, **how):
        if not isinstance(found := decode_one(record, **how), list):
            read_alone.append(record)
        return found

    in_bulk.alone.read = read
    read_in_all = 0
    for _ in range(messages // _AT_ONCE):
        values = [damaged(case[0](rng), rng) for _ in range(_AT_ONCE)]
        records = [Record(0, rng.choice([-1, 0, 1234]), rng.choice(KEYS), value) for value in values]
        found, right = _results(in_bulk, records), _results(alone, records)
        read_in_all += len(right[1][0])
        if found != right:
            odd = (each for each in records if _results(in_bulk, [each]) != _results(alone, [each]))
            raise AssertionError(f"with {pattern!r}, bulk and alone differ on {next(odd, records)}")
    return len(read_alone) / read_in_all


def watch_cost(rng, case, pattern):
    """Of one message, a part of which is repeated until it is large. Returns the seconds and the memory a byte."""
    value = case[0](rng) or b"{}"
    start = rng.randrange(len(value))
    part, is_numbered = value[start : start + rng.choice([1, 1, 2, 3, 5, 9, 20, 60])], rng.random() < 0.5
    middle, copies = (len(part) + 1) // 2, SWOLLEN_BYTES // (len(part) + 4 * is_numbered)
    filling = b"".join(part[:middle] + b"%d" % copy * is_numbered + part[middle:] for copy in range(copies))
    record = Record(0, 0, rng.choice(KEYS), value[:start] + filling + value[start:])
    views_seen, size = rng.choice([0, SETTLED_AFTER]), len(record.value)
    tracemalloc.start()
    _decoded(_decoder(case, pattern, views_seen), [record])
    memory = tracemalloc.get_traced_memory()[1] / size
    tracemalloc.stop()
    decoder, started = _decoder(case, pattern, views_seen), time.process_time()
    _decoded(decoder, [record])
    seconds = (time.process_time() - started) / size
    what = f"{value!r} with {part!r} repeated at {start}, and {pattern!r}"
    assert seconds < MOST_SECONDS_A_BYTE, f"{seconds * size:.1f} s for {what}"
    assert memory < MOST_MEMORY_A_BYTE, f"{memory * size:,.0f} bytes for {what}"
    return seconds, memory


def _decoder(case, pattern, views_seen):
    spell, dialect, choice = case
    dialect = replace(dialect, id_pattern=pattern and re.compile(pattern))
    return ViewDecoder(
        dialect,
        parser() if as_avro in (spell, getattr(spell, "__wrapped__", None)) else None,
        replace(choice, views_seen=views_seen),
    )


def _decoded(decoder, records):
    decoded = decoder.decode(Records.of(records))
    assert not decoder.alone.faults, f"{decoder.alone.faults}: {records!r:.2000}"  # which it has recovered from
    return decoded


def _results(decoder, records):
    pieces, views, places, rejections = _decoded(decoder, records)
    columns = [pieces, places, views.video_ids, views.times_ms, views.counts.ravel(), views.sites, views.sizes]
    return rejections, [each if each is None else list(each) for each in (*columns, *(views.left_out or ()))]
