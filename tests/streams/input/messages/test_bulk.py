"""Whatever the options and the bytes, a batch gives in bulk what its messages give alone."""

import json
import random
import re

import pytest

from benchmarks.fuzz import decoders
from benchmarks.fuzz.messages import CASES, PATTERNS, parser
from rcpd_streams.input.dialect import Condition, Dialect
from rcpd_streams.input.messages.bulk.reader import BulkReader
from rcpd_streams.input.messages.choice import SETTLED_AFTER, Choice
from rcpd_streams.input.messages.record import Records
from rcpd_streams.input.messages.views import ViewDecoder
from tests.support.messages import Record, outcomes

MESSAGES = 400


@pytest.mark.parametrize("pattern", [None, *PATTERNS[:4]])
@pytest.mark.parametrize("name", CASES)
def test_any_messages_give_in_bulk_what_they_give_alone(name, pattern):
    read_alone = decoders.compare(random.Random(f"{name} {pattern}"), CASES[name], pattern, MESSAGES)
    assert read_alone < 0.97 * MESSAGES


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
        (b'1767225600,/v/a/1,"Player, ""4"""', Dialect(columns=("time", "url", "agent"))),
        (b"\0\0\0\0\1\x06200\x141767225600\x0c/v/a/1\0", Dialect(time_field="at")),
    ],
)
def test_usual_messages_are_read_in_bulk_once_the_first_have_settled_the_fields(value, dialect):
    dialect = Dialect(**vars(dialect) | {"id_pattern": re.compile(PATTERNS[1])})
    decoder = ViewDecoder(dialect, parser() if value[0] == 0 else None)
    read_alone, decode_one = [], decoder._decode_one
    decoder._decode_one = lambda record: read_alone.append(record) or decode_one(record)
    views = decoder.decode(Records.of([Record(value)] * 500)).views
    assert (list(views.video_ids), set(views.times_ms // 1000)) == (["a"] * 500, {1_767_225_600})
    assert len(read_alone) == SETTLED_AFTER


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
