"""Messages in every format, whole and damaged, with options that read them."""

import io
import json
from functools import cache, wraps
from unittest.mock import patch
from urllib.parse import quote
from uuid import UUID
from zoneinfo import ZoneInfo

import fastavro

from rcpd_streams.input.dialect import Condition, Dialect
from rcpd_streams.input.messages.choice import Choice
from rcpd_streams.input.messages.framed import FramedParser

PATTERNS = [r"/v/([^/]*)/|^(x)?$", r"^/v/([^/]+)/1", r"(?i)/V/(\w+)", r"/v/é?(.)/", r"7", r"(?x) /v /(\S+) / # 1"]
STATUS = (Condition.parse("status=200,true"),)
URLS = ["/v/a/1", "/v/b/1?s=1&t=2", "/v/é/1", "/v/%C3%A9/1", "/v/%ff/1", "/v/%20/1", "/v//", "/logo", "/v/😀/1"]
URLS += ["", "-", " ", "7", "/v/a,b/1", '/v/"/1', f"/v/{'b' * 1025}/1"]
TIMES = ["60", "61.5", "1767225600.0009999", "1767225600123456789", "9223372036854775808", "2026-01-01 00:00"]
TIMES += ["2026-01-01T00:00:00Z", "2024-02-29T23:59:59.9999-04:30", "2026-01-01 09:00:00", "1.1.2026", "soon", "-", ""]
TIMES += ["02/Mar/2026:13:00:00.25 -0130", "29/Mar/2026:02:30:00", "1970-01-01T08:59:59.5"]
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


PROTO = 'syntax = "proto3"; message L { message R { string url = 1; } R request = 1; string at = 2; int32 status = 3; }'


def as_avro(rng):
    if rng.random() < 0.1:
        return b"\0\0\0\0\3\0\x0a\x08\x0a\x06/v/a/1\x12\x0260\x18\xc8\x01"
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


@cache
def parser():
    parse = FramedParser("http://127.0.0.1:1", lambda: False)
    entries = [*({"schema": json.dumps(each)} for each in SCHEMAS), {"schemaType": "JSON"}]
    entries.append({"schemaType": "PROTOBUF", "schema": PROTO})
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
HAPROXY = lines(
    'lb[1]: ::1:33 [02/Mar/2026:12:00:00.000] in app/a 0/0/1/2/3 {2} {3} - - ---- 1/1/1/1/0 0/0 "GET {0} HTTP/2"',
    'Mar  2 12:00:00 lb haproxy[1]: 10.0.0.1:4 [29/Mar/2026:02:30:59.9] in~ a/<NOSRV> -1/-1/+3 {2} 5 - {{{1}}} "{0}"\n',
    '::1:33 [25/Oct/2026:02:00:00 +0530] in {0} 0/0 {2} +{3} - "GET {0} HTTP/2"',
)

ANY_LINE = lines(
    'h2 2026-03-02T12:00:02.000000Z app/lb ::1:404 0.000 0.001 {2} 200 304 {3} "GET {0} HTTP/2.0" "P/1 (a, b)" -',
    '[2026-03-02T12:00:02.000Z] "GET {0} HTTP/1.1" {2} - via_upstream - "-" 0 {3} 2 1 "-" "P/1"\n',
    "1772452802.000    200 ::1 TCP_HIT/{2} {3} GET {0} - HIER_DIRECT/- -",
    '{1} router: method=GET path="{0}" bytes={3} status={2}',
    '2026/03/02 12:00:02 [error] 7#7: *1 open() failed, client: ::1, request: "GET {0} HTTP/1.1"',
)
LINE_FORMAT, FORMATTED = '[$msec] "$request" $status $bytes_sent $pop', lines('[{1}] "GET {0} HTTP/2" {2} {3} FRA{3}')


def wrapped(*kinds):
    def spell(rng):
        line = rng.choice(kinds)(rng)
        line = (damaged(line, rng) if rng.random() < 0.4 else line).decode(errors="replace")
        fields = {rng.choice(["log"] * 8 + ["message", "body"]): line, "time": rng.choice(TIMES)}
        for name in ("status", "log.url", "message", "agent", "url"):
            fields |= {name: rng.choice([*ODD, "200", "/v/outer/1"])} if rng.random() < 0.05 else {}
        return json.dumps(fields, ensure_ascii=rng.random() < 0.5).replace("&", "\\u0026").encode()

    return spell


SHIPPED = wrapped(ACCESS_LOG, ACCESS_LOG, ACCESS_LOG, ANY_LINE, HAPROXY, as_json)


def cmcd_url(rng):
    pairs = (
        [f'cid="{rng.choice(URLS)}"'] * 3 + ["ot=m"] * 3 + ["ot=v", "bs", "cid=", 'cid="', "cid=n,", "a-cid=1", "br=7"]
    )
    keys = rng.choice([",", ",", ",", " ", ""]).join(rng.choices(pairs, k=rng.randrange(6)))
    keys = rng.choice([quote(keys)] * 4 + [quote(quote(keys)), keys, quote(keys)[:-1]])
    return rng.choice(["/v/a/1?CMCD={}"] * 3 + ["/v/a/1?a&CMCD={}&CMCD=bs", "CMCD={}#a", "/v/aCMCD={}", "/v/"]).format(
        keys
    )


def with_cmcd(spell):
    """In place of the usual URL."""

    @wraps(spell)
    def spell_with(rng):
        with patch(f"{__name__}.URLS", [cmcd_url(rng)]):
            value = spell(rng)
        odd = rng.choice([b'"request.url.cmcd.cid":"/v/flat/1",', b'"url":{"cmcd":{"ot":"m"}},', *[b""] * 20])
        return value.replace(b"{", b"{" + odd, 1) if value.startswith(b"{") else value

    return spell_with


def as_batch(rng):
    records = b",".join(as_json(rng) for _ in range(rng.randrange(4)))
    forms = [b"[%b]", b'{"at":60,"rows":[%b]}', b'{"data":{"zones":[{"name":"a","groups":[%b]}]},"meta":[{"a":1}]}']
    forms += [
        b'{"id":7,"records":[{"n":1},%b]}',
        b' { "n" : 1 , "rows" : [ %b ] , "sent" : "]" } ',
        b'{"rows":[%b],"views":2}',
        b"%b",
    ]
    forms.append(b'{"resourceLogs":[{"resource":{"attributes":[]},"scopeLogs":[{"logRecords":[%b]}]}]}')
    return rng.choice([*(form % records for form in forms), as_json(rng) + b"\n" + as_json(rng)])


def several(*kinds):
    def spell(rng):
        end = rng.choice([b"\n", b"\n", b"\r\n", b"\n \n"])
        return end.join(rng.choice(kinds)(rng) for _ in range(rng.randint(1, 4))) + end * rng.randrange(2)

    return spell


def cmcd_case(spell, url, time, **options):
    conditions = (Condition.parse(f"{url}.cmcd.ot!=v"), Condition.parse(f"{url}!=-"))
    dialect = Dialect(conditions=conditions, site_field=f"{url}.cmcd.br", **options)
    return with_cmcd(spell), dialect, Choice(f"{url}.cmcd.cid", time)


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
    "JSON, patterns": (as_json, Dialect(conditions=tuple(map(Condition.parse, ["video_id~/1", "at!~-0.$"]))), CHOSEN),
    "JSON, stamps": (as_json, Dialect(site_field="status", view_conditions=STATUS), Choice()),
    "registry, sites": (as_avro, Dialect(site_field="cache", bytes_field="views", view_conditions=STATUS), CHOSEN),
    "any line": (ANY_LINE, Dialect("url", "time", conditions=STATUS), CHOSEN),
    "line format": (
        FORMATTED,
        Dialect("url", "time", line_format=LINE_FORMAT, site_field="pop", bytes_field="bytes"),
        CHOSEN,
    ),
    "wrapped format": (
        wrapped(FORMATTED, FORMATTED, as_json),
        Dialect("url", line_format=LINE_FORMAT, site_field="pop"),
        Choice(time_field="log.time"),
    ),
    "wrapped": (SHIPPED, Dialect(conditions=STATUS, bytes_field="bytes"), Choice("log.url", "log.time")),
    "wrapped, named": (SHIPPED, Dialect("url", "time", view_conditions=STATUS, site_field="agent"), Choice()),
    "registry": (as_avro, Dialect("request.url", "at", conditions=STATUS), CHOSEN),
    "HAProxy": (HAPROXY, Dialect("url", "time", conditions=STATUS, time_zone=ZoneInfo("Europe/Berlin")), CHOSEN),
    "HAProxy, by backend": (HAPROXY, Dialect("backend", "time", site_field="client", bytes_field="bytes"), CHOSEN),
    "CMCD, JSON": cmcd_case(as_json, "request.url", "at"),
    "CMCD, access log": cmcd_case(ACCESS_LOG, "url", "time"),
    "CMCD, any line": cmcd_case(ANY_LINE, "url", "time", id_field="url.cmcd.cid"),
    "CMCD, tabs": cmcd_case(lines("{}\t{}\t{}\t{}"), "url", "at", columns=COLUMNS),
    "CMCD, wrapped": cmcd_case(SHIPPED, "log.url", "log.time"),
    "CMCD, wrapped and named": cmcd_case(SHIPPED, "url", "time", id_field="url.cmcd.cid"),
    "CMCD, registry": cmcd_case(as_avro, "request.url", "at"),
    "batches": (as_batch, Dialect(), Choice("request.url", "at", has_batches=True)),
    "arrays": (as_batch, Dialect(), CHOSEN),
    "several rows": (several(lines("{},{},{},{}")), Dialect("url", "at", columns=COLUMNS), CHOSEN),
    "several lines": (
        several(ACCESS_LOG, HAPROXY, ANY_LINE, SHIPPED),
        Dialect("url", "time", conditions=STATUS),
        CHOSEN,
    ),
}
