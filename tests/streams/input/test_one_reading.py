"""The same records give the same views, in a file and as messages."""

import json
import re
import unicodedata
from contextlib import suppress
from dataclasses import asdict
from datetime import datetime
from urllib.parse import quote

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rcpd.rfc3339 import format_time
from rcpd.tracking.views import NO_READING
from rcpd_streams.common.errors import UserError
from rcpd_streams.input.access_logs import parse_line
from rcpd_streams.input.batches import records_in
from rcpd_streams.input.dialect import Condition, Dialect
from rcpd_streams.input.files.spelling import Spelling
from rcpd_streams.input.messages.choice import SETTLED_AFTER, Choice
from rcpd_streams.input.messages.record import Records
from rcpd_streams.input.messages.views import ViewDecoder
from rcpd_streams.input.records import cmcd_in
from tests.support.files import read_bytes, rows
from tests.support.messages import Record, outcomes

NOON, SECONDS = "2026-03-02T12:00:00Z", 1_772_452_800
BY_URL = {"id_pattern": re.compile(r"/v/([^/]+)/")}
COMBINED = r'::1 - ann [02/Mar/2026:13:00:00 +0100] "GET /v/caf\xC3\xA9/a.mpd HTTP/2.0" 200 5 "-" "Box \"1\" TV"'
HAPROXY = (
    "Mar  2 12:00:00 lb haproxy[1]: 192.0.2.1:3317 [02/Mar/2026:12:00:00.000] in app/a 0/0/1/2/3 200 9 - - ---- "
    '1/1/1/1/0 0/0 {cdn.example} "GET https://cdn.example/v/caf%C3%A9/a.mpd HTTP/2.0"'
)
CMCD = quote('br=3200,bs,cid="café",ot=m')
EVENT = {"video_id": "café", "ts": SECONDS}
FIELDS = "#Fields: date time cs-uri-stem cs-uri-query sc-status"
ENVOY = f'[{NOON}] "GET /v/caf%C3%A9/a HTTP/1.1" 200 - via_upstream'
NOTICE = '2026/03/02 12:00:00 [error] 7#7: *1 open() failed, client: ::1, request: "GET /v/lost/a HTTP/1.1"'
FORMATTED = f"FRA {SECONDS} /v/caf%C3%A9/a"
BY_FORMAT = BY_URL | {"line_format": "$pop $msec $uri", "conditions": (Condition.parse("pop=FRA"),)}
IN_OTLP = "scopeLogs.0.logRecords.0"
LOG_RECORDS = [
    {"timeUnixNano": f"{SECONDS}000000000", "body": {"stringValue": COMBINED.replace(r"/v/caf\xC3\xA9", start)}}
    for start in ("/logo", "/v/caf%C3%A9")
]
HOST = {"attributes": [{"key": "host.name", "value": {"stringValue": "edge"}}]}
OTLP = {"resourceLogs": [{"resource": HOST, "scopeLogs": [{"logRecords": LOG_RECORDS}]}]}

# Each is one view of café at noon, unless it has a count of 7.5.
SOURCES = {
    "spaces and accents": ([{"video_id": unicodedata.normalize("NFD", " café "), "timestamp": NOON}], {}),
    "usual names": ([{"contentId": "café", "date": "02.03.2026 12:00", "view_count": "7.5"}], {}),
    "an event's own ID": ([{"id": "e1", "timestamp": NOON, "properties": {"video_id": "café", "time": 31.5}}], {}),
    "a duration": ([{"video": {"id": "café"}, "time": 0.25, "@timestamp": SECONDS + 0.0}], {}),
    "date and hour": ([{"video_id": "café", "date": "20260302", "hour": 12, "views": 7.5}], {}),
    "named date and hour": ([{"video_id": "café", "a": "2026-03-02", "b": "12"}], {"time_field": "a+b"}),
    "compact time": ([{"article": "café", "timestamp": "2026030212"}], {}),
    "Debezium": (
        [{"payload": {"before": None, "after": EVENT, "op": op, "source": {"ts": 1}}} for op in "cu"],
        {},
    ),
    "Kafka Connect": ([{"schema": {"fields": [{"field": "video_id"}]}, "payload": EVENT}], {}),
    "array": ([[EVENT]], {}),
    "batch": ([{"ts": SECONDS, "records": [{"url": "/v/café/"}, {"url": "/logo"}]}], BY_URL),
    "an event with a list": ([EVENT | {"subtitles": [{"language": "de"}, {"language": "fr"}]}], {}),
    "Prometheus": (
        [{"data": {"resultType": "matrix", "result": [{"metric": {"clip": "café"}, "values": [[SECONDS, "7.5"]]}]}}],
        {},
    ),
    "combined": (
        [COMBINED, COMBINED.replace(" 200 ", " 404 ")],
        BY_URL | {"conditions": (Condition.parse("status=200"),)},
    ),
    "common, with a host": (["cdn.example:443 " + COMBINED.partition(' "-"')[0]], BY_URL),
    "a shipper's line": ([{"@timestamp": SECONDS + 9, "log": COMBINED}], BY_URL),
    "a condition on a shipper's line": (
        [{"agent": {"type": "beat"}, "message": COMBINED.replace(" 200 ", code)} for code in (" 200 ", " 404 ")],
        BY_URL | {"conditions": (Condition.parse("status=200"), Condition.parse("agent~TV"))},
    ),
    "a shipper's line of JSON": (
        [{"log": json.dumps({"uri": "/v/café/", "ts": SECONDS, "status": code}) + "\n"} for code in (200, 404)],
        BY_URL | {"conditions": (Condition.parse("status=200"),)},
    ),
    "ClickHouse": ([{"meta": [{"name": "ts", "type": "UInt32"}], "data": [EVENT], "rows": 1}], {}),
    "rows under names": ([{"meta": [{"name": "video_id"}, {"name": "ts"}], "data": [["café", SECONDS]]}], {}),
    "GraphQL": ([{"data": {"viewer": {"zones": [{"groups": []}, {"groups": [{"dimensions": EVENT}]}]}}}], {}),
    "series": ([[{"video_id": "café", "points": [{"ts": SECONDS, "views": 7.5}]}]], {}),
    "an event with two lists": ([EVENT | {"ads": [{"ts": SECONDS}, {"ts": SECONDS}], "tags": [{"a": 1}]}], {}),
    "OpenTelemetry": ([OTLP], BY_URL | {"conditions": (Condition.parse("host.name=edge"),)}),
    "OpenTelemetry, by place": (
        [OTLP],
        BY_URL | {"id_field": f"{IN_OTLP}.body.stringValue", "time_field": f"{IN_OTLP}.timeUnixNano"},
    ),
    "any line, and a notice": ([ENVOY, NOTICE], BY_URL),
    "a shipper's notice": ([{"log": COMBINED}, {"log": NOTICE}], BY_URL),
    "a line's own format": ([FORMATTED], BY_FORMAT),
    "a shipper's line in its own format": ([{"log": FORMATTED + "\n"}], BY_FORMAT),
    "HAProxy": ([HAPROXY], BY_URL),
    "CloudFront": (["#Version: 1.0", FIELDS, "2026-03-02\t12:00:00\t/v/café/a\t-\t200"], BY_URL),
    "IIS with CMCD": (
        [FIELDS, f"2026-03-02 12:00:00 /a CMCD={quote(CMCD)} 200", "2026-03-02 12:00:00 /logo - 200"],
        {},
    ),
    "CMCD": (
        [COMBINED.replace("a.mpd", f"a.mpd?x=1&CMCD={CMCD}".replace("ot%3Dm", kind)) for kind in ("ot%3Dm", "ot%3Dv")],
        {"conditions": (Condition.parse("url.cmcd.ot=m"),)},
    ),
}


def as_lines(records):
    return [(record if isinstance(record, str) else json.dumps(record)).encode() for record in records]


def from_file(lines, dialect):
    return rows(read_bytes(b"\n".join(lines), dialect, Spelling()))


def from_messages(values, dialect, choice=None):
    found = outcomes([Record(value, b"row-1") for value in values], ViewDecoder(dialect, choice=choice))
    return [(each[0], format_time(each[1]), *each[2]) if isinstance(each, tuple) else each for each in found if each]


@pytest.mark.parametrize("name", SOURCES)
def test_a_source_reads_the_same_everywhere(name):
    lines, dialect = as_lines(SOURCES[name][0]), Dialect(**SOURCES[name][1])
    expected = [("café", NOON, 7.5 if "7.5" in str(lines) else 1)]
    assert from_file(lines, dialect) == from_messages(lines, dialect) == expected
    assert from_messages([b"\n".join(lines)], dialect) == expected
    assert from_messages(lines * (SETTLED_AFTER + 9), dialect) == expected * (SETTLED_AFTER + 9)


def test_the_choice_of_fields_outlasts_other_messages_and_a_restart():
    choice, other = Choice(), {"contentId": "café", "asset_id": "x", "timestamp": 5}
    from_messages(as_lines([{"contentId": "café", "ts": SECONDS}]), Dialect(), choice)
    restored = Choice(**json.loads(json.dumps(asdict(choice))))
    assert from_messages(as_lines([other | {"ts": SECONDS}]), Dialect(), restored) == [("café", NOON, 1)]


def test_an_app_from_format_1_names_its_videos_as_before():
    decomposed = unicodedata.normalize("NFD", "café ")
    messages = as_lines([{"video_id": decomposed, "timestamp": NOON}, {"content_id": "b", "timestamp": NOON}])
    assert from_messages(messages, Dialect(), Choice.of_format_1()) == [(decomposed, NOON, 1), ("row-1", NOON, 1)]


@pytest.mark.parametrize(("other", "null"), [(1, 1), (200, NO_READING)], ids=["events", "counts"])
def test_a_null_is_one_view_among_events_and_no_reading_among_counts(other, null):
    lines = as_lines([EVENT | {"views": other}, EVENT | {"views": None}])
    table = read_bytes(b"\n".join(lines), Dialect(), Spelling()).table
    assert table.counts[:, 0].tolist() == [count for *_, count in from_messages(lines, Dialect())] == [other, null]


def test_a_bad_record_in_a_batch_is_a_dead_letter_of_its_own():
    decoded = ViewDecoder(Dialect()).decode(
        Records.of([Record(value) for value in as_lines([EVENT, [EVENT, {"views": -1}], {}])])
    )
    assert (len(decoded.places), [decoded.records[each.index].value for each in decoded.rejections]) == (
        3,
        [b'{"views": -1}'],
    )


seeded = settings(derandomize=True, max_examples=200, deadline=None, database=None)
PRINTABLE = st.text(st.characters(min_codepoint=32, max_codepoint=0x2FF), max_size=12)


@seeded
@given(PRINTABLE, PRINTABLE, st.datetimes(min_value=datetime(1971, 1, 1)), st.integers(-11, 12))
def test_any_request_comes_back_from_its_log_line(video, agent, moment, hours):
    escaped = agent.replace("\\", "\\\\").replace('"', '\\"')
    line = f'::1 - - [{moment:%d/%b/%Y:%H:%M:%S} {hours:+03}00] "GET /v/{quote(video)} HTTP/1.1" 206 - "-" "{escaped}"'
    fields = parse_line(line)
    assert (fields["url"], fields["status"]) == (f"/v/{quote(video)}", "206")
    assert fields["time"] == f"{moment:%Y-%m-%dT%H:%M:%S}{hours:+03}:00"


@seeded
@given(PRINTABLE.filter(bool))
def test_any_content_id_comes_back_from_a_query_string(video):
    escaped = video.replace("\\", "\\\\").replace('"', '\\"')
    assert cmcd_in("/a?b=1&CMCD=" + quote(f'bs,cid="{escaped}",d=4') + "&c=2") == {"bs": "true", "cid": video, "d": "4"}


KEYS = st.sampled_from(["data", "result", "resultType", "metric", "values", "video_id", "views", "items"])
DOCUMENTS = st.recursive(
    st.none() | st.integers(0, 3) | st.just("matrix"),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(KEYS, inner, max_size=3),
)


@seeded
@given(DOCUMENTS)
def test_any_document_has_records_or_none(document):
    for each in (document, {"data": {"resultType": "matrix", "result": [{"metric": document, "values": document}]}}):
        assert all(isinstance(record, dict) for record in records_in(each) or ())


@seeded
@given(st.sampled_from(list(SOURCES)), st.floats(0, 1), st.integers(0, 9), st.binary(max_size=4))
def test_any_damage_gives_views_or_a_clear_error(name, place, length, junk):
    whole, dialect = b"\n".join(as_lines(SOURCES[name][0])), Dialect(**SOURCES[name][1])
    start = int(place * len(whole))
    lines = (whole[:start] + junk + whole[start + length :]).split(b"\n")
    found = [each for each in from_messages(lines, dialect) if isinstance(each, tuple)]
    with suppress(UserError):
        found += from_file(lines, dialect)
    assert all(video.encode() and (count >= 0 or count == NO_READING) for video, _, count in found)
