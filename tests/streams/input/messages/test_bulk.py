"""Whatever the options and the bytes, a batch gives in bulk what its messages give alone."""

import io
import json
import random
import re
from uuid import UUID
from zoneinfo import ZoneInfo

import fastavro
import pytest

from rcpd_streams.input.dialect import Condition, Dialect
from rcpd_streams.input.messages.choice import SETTLED_AFTER, Choice
from rcpd_streams.input.messages.framed import FramedParser
from rcpd_streams.input.messages.record import Records
from rcpd_streams.input.messages.views import ViewDecoder
from tests.support.messages import Record, outcomes

MESSAGES = 1000
PATTERNS = [r"/v/([^/]*)/|^(x)?$", r"^/v/([^/]+)/1", r"(?i)/V/(\w+)", r"/v/é?(.)/", r"7", r"(?x) /v /(\S+) / # 1"]
STATUS = (Condition.parse("status=200,true"),)
URLS = ["/v/a/1", "/v/b/1?s=1&t=2", "/v/é/1", "/v/%C3%A9/1", "/v/%ff/1", "/v/%20/1", "/v//", "/logo", "/v/😀/1"]
URLS += ["", "-", " ", "7", "/v/a,b/1", '/v/"/1', f"/v/{'b' * 1025}/1"]
TIMES = ["60", "61.5", "1767225600.0009999", "1767225600123456789", "9223372036854775808", "2026-01-01 00:00"]
TIMES += ["2026-01-01T00:00:00Z", "2024-02-29T23:59:59.9999-04:30", "2026-01-01 09:00:00", "1.1.2026", "soon", "-", ""]
STATUSES, COUNTS = (
    ["200", "200", "404", "-", "200.0"],
    ["1", "7", "0", "2.5", "-", "x", "999999999999999", "1000000000000001"],
)
ODD = [None, True, 1, 0, 200, 200.0, 2.5, -1, 1e-7, 2**63, [], {}, [1, {"url": "/v/deep/1", "x": [[], None]}]]
JUNK = [
    *(bytes([each]) for each in b'"\n\r\t, \xff\xc3#\0\x02{}[]:.e-0\\'),
    b"\\x41",
    b"\\ud800",
    b"\xef\xbb\xbf",
    b"e999",
]


def damaged(value, rng):
    """Half of them, by a byte or two that is added, replaced or removed."""
    while rng.random() < 0.5:
        at = rng.choice([0, len(value), *rng.choices(range(len(value) + 1), k=8)])
        value = value[:at] + rng.choice([b"", *JUNK]) + value[at + rng.randrange(2) :]
    return value


def as_json(rng):
    def value(texts):
        text = rng.choice(texts)
        return rng.choice(ODD) if rng.random() < 0.1 else int(text) if text.isdigit() and rng.random() < 0.5 else text

    request = {"url": value(URLS), "x": rng.choice(ODD)} if rng.random() < 0.9 else rng.choice(ODD)
    fields = {"at": value(TIMES), "timestamp": value(TIMES), "status": value(STATUSES), "views": value(COUNTS)}
    fields |= {"request": request, "video_id": value(URLS), "more": rng.choice(ODD)}
    fields = {name: each for name, each in fields.items() if rng.random() < 0.9}
    fields |= {"request.url": value(URLS)} if rng.random() < 0.1 else {}
    spacing = rng.choice([(",", ":"), (" , ", ":\t")])
    text = json.dumps(fields, ensure_ascii=rng.random() < 0.5, separators=spacing)
    text = text.replace('"more"', rng.choice(['"more"'] * 9 + ['"at"', '"request"', '"st\\u0061tus"']))
    return text.replace("/", rng.choice(["/", "/", "\\/"])).encode()


def lines(*forms):
    return lambda rng: rng.choice(forms).format(*map(rng.choice, (URLS, TIMES, STATUSES, COUNTS))).encode()


def record_of(name, **types):
    return {"type": "record", "name": name, "fields": [{"name": own, "type": kind} for own, kind in types.items()]}


SCHEMAS = [
    record_of(
        "Line",
        tags={"type": "map", "values": {"type": "array", "items": ["null", "double", "string"]}},
        request=["null", record_of("Request", trace={"type": "string", "logicalType": "uuid"}, url=["null", "string"])],
        at={"type": "long", "logicalType": "timestamp-millis"},
        status="int",
        cache={"type": "enum", "name": "Cache", "symbols": ["HIT", "MISS"]},
        views=["null", "long", "float"],
    ),
    record_of("Other", status="string", at="string", request=record_of("Plain", url="string", body="bytes")),
]


def as_avro(rng):
    if (number := rng.randrange(3)) == 2:
        return b"\0\0\0\0\2" + as_json(rng)
    request = {"trace": str(UUID(int=rng.getrandbits(128))), "url": rng.choice(URLS), "body": b"\xff"}
    line = {"request": request, "status": rng.choice(STATUSES), "at": rng.choice(TIMES)}
    if number == 0:
        line = {"request": rng.choice([request] * 8 + [None, request | {"url": None}]), "at": 1_767_225_600_123}
        line |= {"tags": rng.choice([{}, {"é": [None, 1.5, "x"], "b": []}]), "status": rng.choice([200, 200, 404])}
        line |= {"cache": "MISS", "views": rng.choice([None, 3, 2.5, -1])}
    fastavro.schemaless_writer(body := io.BytesIO(), SCHEMAS[number], line)
    return b"\0" + number.to_bytes(4) + body.getvalue()


def parser():
    parse = FramedParser("http://127.0.0.1:1", lambda: False)
    entries = [*({"schema": json.dumps(each)} for each in SCHEMAS), {"schemaType": "JSON"}]
    parse._registry.by_number = lambda number: entries[number] if number < len(entries) else {}
    for number in range(len(entries)):
        parse._learn(number)
    return parse


COLUMNS, CHOSEN = ("url", "at", "status", "views"), Choice("request.url", "at")
ACCESS_LOG = lines(
    '::1 - - [02/Mar/2026:13:00:00 +0100] "GET {0} HTTP/1.1" {2} 5 "-" "{1}"',
    'cdn:443 ::1 - bob [31/feb/2026:13:00:00 -0000] "{0}" {2} -',
    '::1 - - [02/Mar/2026:13:00:01 -0700] "HEAD {0} HTTP/2" {2} {3} "{0}" "é" 0.003\n',
)
CASES = {  # a message, the options, and what was chosen on the first messages
    "JSON, named": (as_json, Dialect("request.url", "at", conditions=STATUS, metrics=("status",)), CHOSEN),
    "JSON, chosen": (as_json, Dialect(time_zone=ZoneInfo("Asia/Tokyo")), CHOSEN),
    "JSON, plain": (as_json, Dialect(), Choice(count_field="views")),
    "JSON, verbatim totals": (as_json, Dialect(running_totals=True), Choice(verbatim_ids=True)),
    "commas": (
        lines("{},{},{},{}", '"{}",{},"{}",{},'),
        Dialect("url", "at", columns=COLUMNS, conditions=STATUS),
        CHOSEN,
    ),
    "tabs": (lines("{}\t{}\t{}\t{}\r\n"), Dialect("url", "at", columns=COLUMNS), CHOSEN),
    "spaces": (lines('{} "{}" "{}""" {}'), Dialect("url", "at", columns=COLUMNS, separator=" "), CHOSEN),
    "access log": (ACCESS_LOG, Dialect("url", "time", conditions=STATUS), CHOSEN),
    "access log, by agent": (
        ACCESS_LOG,
        Dialect(
            "referer",
            "time",
            "bytes",
            conditions=tuple(map(Condition.parse, ["agent!~0", "client=::1", "method=HEAD"])),
        ),
        CHOSEN,
    ),
    "JSON, sites": (as_json, Dialect(site_field="video_id", bytes_field="views", view_conditions=STATUS), CHOSEN),
    "JSON, stamps": (as_json, Dialect(site_field="status", view_conditions=STATUS), Choice()),
    "registry, sites": (as_avro, Dialect(site_field="cache", bytes_field="views", view_conditions=STATUS), CHOSEN),
    "registry": (as_avro, Dialect("request.url", "at", conditions=STATUS), CHOSEN),
}


def results(decoder, records):
    pieces, views, places, rejections = decoder.decode(Records.of(records))
    rows = zip(places.tolist(), views.video_ids, views.times_ms.tolist(), views.counts.tolist(), strict=True)
    reasons = [(place, reason) for place, reason, _ in rejections]
    found = {place: (pieces[place].value, *outcome) for place, *outcome in [*rows, *reasons]}
    more = [views.sites, views.sizes, *(views.left_out or ())]
    return found, [each if each is None else list(each) for each in more]


@pytest.mark.parametrize("pattern", [None, *PATTERNS])
@pytest.mark.parametrize("name", CASES)
def test_any_messages_give_in_bulk_what_they_give_alone(name, pattern):
    (spell, dialect, choice), rng = CASES[name], random.Random(f"{name} {pattern}")
    dialect = Dialect(**vars(dialect) | {"id_pattern": pattern and re.compile(pattern)})
    in_bulk, alone = (
        ViewDecoder(
            dialect, parser() if spell is as_avro else None, Choice(**vars(choice) | {"views_seen": SETTLED_AFTER})
        )
        for _ in range(2)
    )
    alone._bulk_reader = lambda: None
    read_alone, decode_one = [], in_bulk._decode_one
    in_bulk._decode_one = lambda record, *more: read_alone.append(record) or decode_one(record, *more)
    for _ in range(MESSAGES // 50):
        keys = rng.choices([None, b"/v/key/1", b"\xff/v/k/1", "/v/é\n/1".encode()], k=50)
        records = [Record(damaged(spell(rng), rng), key, rng.choice([-1, 0, 1234])) for key in keys]
        # A batch in a message would have all that follow it read alone.
        records = [each for each in records if len(alone.decode(Records.of([each])).records) == 1]
        assert results(in_bulk, records) == results(alone, records)
    assert len(read_alone) < 0.95 * MESSAGES


@pytest.mark.parametrize(
    ("value", "dialect"),
    [
        (
            b'{"time":"2026-01-01T00:00:00.5Z","request":{"url":"\\/v\\/a\\/1?x\\u0026y"},"agent":"\xc3\xa9"}\n',
            Dialect(),
        ),
        (b'{"@timestamp":1767225600.5,"url.original":"/v/a/1"}', Dialect()),
        (b'::1 - - [01/Jan/2026:00:00:00 +0000] "GET /v/a/1 HTTP/2" 200 5 "-" "\\xC3\\xA9"', Dialect()),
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
