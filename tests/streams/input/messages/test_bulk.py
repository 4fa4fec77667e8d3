"""Whatever the options and the bytes, a batch gives in bulk what its messages give alone."""

import json
import random
import re

import msgspec
import numpy as np
import pytest

from benchmarks.fuzz import decoders
from benchmarks.fuzz.messages import CASES, PATTERNS, as_batch, damaged, parser
from rcpd_streams.input.batches import records_in
from rcpd_streams.input.dialect import Condition, Dialect
from rcpd_streams.input.messages.bulk.cutting import cut
from rcpd_streams.input.messages.bulk.reader import BulkReader
from rcpd_streams.input.messages.choice import SETTLED_AFTER, Choice
from rcpd_streams.input.messages.record import Records
from rcpd_streams.input.messages.spans import Spans
from rcpd_streams.input.messages.views import ViewDecoder
from tests.support.messages import Record, outcomes

MESSAGES = 400


@pytest.mark.parametrize("pattern", [None, *PATTERNS[:4]])
@pytest.mark.parametrize("name", CASES)
def test_any_messages_give_in_bulk_what_they_give_alone(name, pattern):
    assert decoders.compare(random.Random(f"{name} {pattern}"), CASES[name], pattern, MESSAGES) < 0.97


def test_an_error_in_the_bulk_reader_loses_nothing_and_is_logged_once(monkeypatch, caplog):
    def fail_late(reader, *job):
        fill(reader, *job)
        raise KeyError

    fill = BulkReader._fill
    monkeypatch.setattr(BulkReader, "_fill", fail_late)
    decoder = ViewDecoder(Dialect(), choice=Choice(views_seen=SETTLED_AFTER))
    for _ in range(2):
        assert outcomes([Record(b'{"views": 2}'), Record(b"{")], decoder) == [("key", 1234, [2]), "malformed"]
    assert len(caplog.messages) == 1


@pytest.mark.parametrize(
    ("value", "dialect"),
    [
        (
            b'{"time":"2026-01-01T00:00:00.5Z","request":{"url":"\\/v\\/a\\/1?x\\u0026y"},"agent":"\xc3\xa9"}\n',
            Dialect(),
        ),
        (b'{"@timestamp":1767225600.5,"url.original":"/v/a/1"}', Dialect()),
        (b'::1 - - [01/Jan/2026:00:00:00 +0000] "GET /v/a/1 HTTP/2" 200 5 "-" "\\xC3\\xA9"', Dialect()),
        (
            rb'{"log":"::1 - - [01/Jan/2026:00:00:00 +0000] \"GET /v/a/1?x\u0026y HTTP/2\" 200 5\n","time":"now"}',
            Dialect(conditions=(Condition.parse("status=200"),)),
        ),
        (b'Jan  1 lb[1]: ::1:3 [01/Jan/2026:00:00:00.123] in a/b 0/0/1 200 5 - - "GET /v/a/1 HTTP/2"', Dialect()),
        (
            rb'{"url":"\/s.ts?a\u0026CMCD=cid%3D%22%2Fv%2Fa%2F1%22%2Cot%3Dm","time":1767225600}',
            Dialect("url.cmcd.cid", conditions=(Condition.parse("url.cmcd.ot=m"),)),
        ),
        (b'1767225600,/v/a/1,"Player, ""4"""', Dialect(columns=("time", "url", "agent"))),
        (b"\0\0\0\0\1\x06200\x141767225600\x0c/v/a/1\0", Dialect(time_field="at")),
    ],
)
def test_usual_messages_are_read_in_bulk_once_the_first_have_settled_the_fields(value, dialect):
    dialect = Dialect(**vars(dialect) | {"id_pattern": re.compile(PATTERNS[1])})
    decoder = ViewDecoder(dialect, parser() if value[0] == 0 else None)
    read_alone, decode_one = [], decoder.alone.read
    decoder.alone.read = lambda record, **how: read_alone.append(record) or decode_one(record, **how)
    views = decoder.decode(Records.of([Record(value)] * 500)).views
    assert (list(views.video_ids), set(views.times_ms // 1000)) == (["a"] * 500, {1_767_225_600})
    assert len(read_alone) == SETTLED_AFTER


VIEW = b'{"video_id": "a", "timestamp": 60}'


@pytest.mark.parametrize("form", [b"%b\n%b\n", b"[%b, %b]", b'{"sent": 1, "records": [%b, %b]}'])
def test_the_records_of_a_batch_are_read_in_bulk_and_a_bad_one_costs_no_other(form):
    decoder = ViewDecoder(Dialect(), choice=Choice(views_seen=SETTLED_AFTER, has_batches=b"records" in form))
    decoder.decode(Records.of([Record(form % (VIEW, VIEW))]))
    read, alone = decoder.alone.read, []
    decoder.alone.read = lambda record, **how: alone.append(record) or read(record, **how)
    records = [Record(form % (VIEW, VIEW)), Record(None), Record(form % (VIEW, b'{"video_id": "\xff"}')), Record(VIEW)]
    view = ("a", 60_000, [1])
    assert outcomes(records, decoder) == [view, view, "malformed", view, "malformed", view]
    assert len(alone) == 2 + decoder.choice.has_batches


@pytest.mark.parametrize("has_met_batches", [False, True])
def test_columns_that_a_line_names_hold_from_that_line_on(has_met_batches):
    values = [VIEW + b"\nb 60", b"#Fields: video_id timestamp\nc 60", b"d 60\ne 60", VIEW]
    decoder = ViewDecoder(Dialect(), choice=Choice(views_seen=SETTLED_AFTER))
    decoder.decode(Records.of([Record(values[0])] * has_met_batches))
    found = outcomes(list(map(Record, values)), decoder)
    assert [each[0] if isinstance(each, tuple) else each for each in found] == [
        "a",
        "malformed",
        None,
        "c",
        "d",
        "e",
        "a",
    ]


def test_a_batch_that_is_cut_up_unparsed_has_the_records_that_parsing_gives():
    rng, were_cut = random.Random(1), 0
    for value in (damaged(as_batch(rng), rng) for _ in range(3000)):
        pieces = cut(Spans.of([value]), np.zeros(1, np.int64), True, True, lambda line: False).values
        try:
            document = msgspec.json.decode(value)
        except ValueError:
            continue
        if len(pieces):
            assert [json.loads(pieces[place]) for place in range(len(pieces))] == records_in(document), value
            were_cut += 1
    assert were_cut > 200


def test_cmcd_is_found_in_a_field_whose_name_has_dots():
    value = b'{"url.original": "/s.ts?CMCD=cid%3D%22a%22", "timestamp": 60}'
    assert outcomes([Record(value)] * 200, ViewDecoder(Dialect())) == [("a", 60_000, [1])] * 200


def test_a_pattern_finds_what_python_finds_whatever_it_is_spared():
    rng = random.Random(1)
    parts = ["a", "b", "/", "ab", "(a|ab)", "(b*)", "(.+?)", "([^/]+)", "(a)?", "(?:(a)|b)+", "(.*)", "^", "$", r"\b"]
    parts += ["(?=.*/)", "(?!b.*a)", "(.*+)", "(?>ab?.*b)", "(?i:A)", "(?<=a)", "é", r"\w"]
    matched = 0
    for _ in range(600):
        source = "".join(rng.choices(parts, k=rng.randint(1, 4))) + rng.choice(["", "a", "b/", "|b"])
        dialect = Dialect("url", id_pattern=re.compile(source))
        urls = ["".join(rng.choices("aaabb//éA", k=rng.randint(1, 9))) for _ in range(40)]
        records = [Record(json.dumps({"url": url}, ensure_ascii=False).encode()) for url in urls]
        found = outcomes(records, ViewDecoder(dialect, choice=Choice(views_seen=SETTLED_AFTER)))
        assert [view and view[0] for view in found] == [dialect.id_in(url, last_group=True) for url in urls], source
        matched += sum(map(bool, found))
    assert matched > 3000
