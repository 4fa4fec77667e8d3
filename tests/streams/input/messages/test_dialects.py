"""Messages with other fields than the usual ones, and in other formats."""

import io
import json
import re
import socket
import threading
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from uuid import UUID
from zoneinfo import ZoneInfo

import fastavro
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.harness.traffic import MINUTE_MS, START_MS
from benchmarks.harness.waiting import wait_until
from rcpd.tracking.views import MAX_COUNT, NO_READING
from rcpd_streams.common.errors import UserError
from rcpd_streams.input.dialect import Condition, Dialect
from rcpd_streams.input.messages.framed import FramedParser
from rcpd_streams.input.messages.views import ViewDecoder
from rcpd_streams.kafka.cluster import TransientError
from rcpd_streams.output.dead_letters import REASONS
from tests.support.messages import Record, outcomes

LOG = Dialect(
    id_field="request.url",
    time_field="at.0",
    id_pattern=re.compile(r"^/v/([^/]+)|^/watch\?v=(\w+)"),
    conditions=(Condition.parse("status=200, 206"), Condition.parse("bot!=true")),
)
LINES = Dialect(columns=("timestamp", "video_id", "views", "referer"))
PLAYS = Dialect(id_field="video.id", time_field="at", count_field="plays")
VIDEO = {"type": "record", "name": "Video", "fields": [{"name": "id", "type": "string"}]}
GUID = UUID(int=0xABC)
MILLISECONDS = {"type": "long", "logicalType": "timestamp-millis"}


def play_schema(video, plays="int"):
    types = {"video": video, "at": MILLISECONDS, "plays": ["null", plays]}
    return {"type": "record", "name": "Play", "fields": [{"name": name, "type": kind} for name, kind in types.items()]}


ENTRIES = {
    "/schemas/ids/1": {"schema": json.dumps(play_schema(VIDEO))},
    "/schemas/ids/2": {
        "schema": json.dumps(play_schema("Video")),
        "references": [{"name": "Video", "subject": "a/video", "version": 3}],
    },
    "/subjects/a%2Fvideo/versions/3": {"schema": json.dumps(VIDEO)},
    "/schemas/ids/3": {"schema": "message Play {", "schemaType": "PROTOBUF"},
    "/schemas/ids/4": {
        "schema": """syntax = "proto3"; import "google/protobuf/timestamp.proto"; import "media/video.proto";
            message Other {}
            message Events { message Play { Video video = 1; google.protobuf.Timestamp at = 2; int64 plays = 3; } }""",
        "schemaType": "PROTOBUF",
        "references": [{"name": "media/video.proto", "subject": "video", "version": 1}],
    },
    "/subjects/video/versions/1": {"schema": 'syntax = "proto3"; message Video { string id = 1; }'},
    "/schemas/ids/5": {"schema": "{}", "schemaType": "JSON"},
    "/schemas/ids/6": {"schema": json.dumps(play_schema(VIDEO, {"type": "bytes", "logicalType": "decimal"}))},
    "/schemas/ids/7": {
        "schema": """syntax = "proto3"; message Play { repeated VideoEntry video = 1; int64 at = 2; int64 plays = 3;
            message VideoEntry { option map_entry = true; string key = 1; string value = 2; } }""",
        "schemaType": "PROTOBUF",
    },
    "/schemas/ids/8": {
        "schema": json.dumps(play_schema(VIDEO, {"type": "bytes", "logicalType": "decimal", "precision": 9}))
    },
    f"/schemas/guids/{GUID}": {"schema": json.dumps(play_schema(VIDEO))},
}
BROKEN = {"/schemas/ids/403": 403, "/schemas/ids/500": 500}


class Registry(BaseHTTPRequestHandler):
    """The two routes of Confluent's API that a consumer uses."""

    def do_GET(self):
        status, entry = (200, ENTRIES[self.path]) if self.path in ENTRIES else (404, {"error_code": 40403})
        if self.headers["Authorization"] != "Basic cmNwZDpzM2NyQHQ=":
            status, entry = 401, {}
        elif self.path in BROKEN:
            status, entry = BROKEN[self.path], {}
        elif self.server.failures:
            status, entry, self.server.failures = 503, {}, self.server.failures - 1
        self.send_response(status)
        self.end_headers()
        self.wfile.write(json.dumps(entry).encode())

    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def registry():
    with ThreadingHTTPServer(("127.0.0.1", 0), Registry) as server:
        server.failures, server.url = 0, f"http://rcpd:s3cr%40t@127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever).start()
        yield server
        server.shutdown()


def avro(number, video="a", time_ms=60_000, plays=3):
    body, at = io.BytesIO(), datetime.fromtimestamp(time_ms / 1000, UTC)
    fastavro.schemaless_writer(body, play_schema(VIDEO), {"video": {"id": video}, "at": at, "plays": plays})
    return b"\0" + number.to_bytes(4) + body.getvalue()


def decode(values, dialect, parse=None):
    return outcomes(list(map(Record, values)), ViewDecoder(dialect, parse))


def test_named_fields_patterns_and_conditions():
    view = {"request": {"url": "/v/a%20b/x"}, "at": [60], "status": 200}
    others = [{"request.url": "/watch?v=c", "status": "206.0"}, {"status": 404, "at": 0}, {"bot": True}]
    others += [{"request": {"url": "/logo"}}, {"request": 5}, {"at": []}]
    found = decode([json.dumps(view | other).encode() for other in [{}, *others]], LOG)
    assert found == [("a b", 60_000, [1]), ("c", 60_000, [1]), None, None, None, "malformed", "malformed"]


def test_a_time_pattern_and_a_zone():
    dialect = Dialect(time_format="%Y%m%d%H", time_zone=ZoneInfo("Asia/Tokyo"))
    found = decode([b'{"timestamp": 1970010110}', b'{"timestamp": "1970010125"}'], dialect)
    assert found == [("key", 3_600_000, [1]), "malformed"]


def test_the_hour_that_repeats_is_told_apart_by_when_its_messages_were_sent():
    first_ms, value = 1_761_438_600_000, b'{"timestamp": "2025-10-26 02:30:00"}'
    records = [Record(value, timestamp=first_ms + later_ms + 2000) for later_ms in (0, 3_600_000)]
    found = outcomes(records, ViewDecoder(Dialect(time_zone=ZoneInfo("Europe/Berlin"))))
    assert [time_ms for _, time_ms, _ in found] == [first_ms, first_ms + 3_600_000]


def test_a_reading_needs_its_total():
    assert decode([b"{}", b'{"views": "12"}'], Dialect(running_totals=True)) == ["malformed", ("key", 1234, [12])]


@pytest.mark.parametrize(
    ("line", "outcome"),
    [
        (b"60.5\t007\t3\t-\r\n", ("007", 60_500, [3])),
        (b'60,"a,b",3,\xff,', ("a,b", 60_000, [3])),
        (b'-\t-\t-\t"', ("key", 1234, [1])),
        (b"60,\xff,3,-", "malformed"),
        (b"60,a,3", "malformed"),
        (b'60,"a,3,-', "malformed"),
    ],
)
def test_delimited_lines(line, outcome):
    assert decode([line], LINES) == [outcome]


def test_avro_with_references_and_logical_types(registry):
    values = [avro(1), avro(2, "é"), avro(1, plays=None), avro(1)[:-3], b"{}", avro(3), avro(9)]
    found = decode(values, PLAYS, FramedParser(registry.url, lambda: True))
    assert found == [("a", 60_000, [3]), ("é", 60_000, [3]), *["malformed"] * 3, *["unknown-schema"] * 2]


# The second message's first nested one: a video "a", a time of 60 s, and 3 plays.
PROTOBUF = bytes.fromhex("0000000004 040200 0a030a0161 1202083c 1803")


def test_protobuf_and_json_schema(registry):
    as_json = b"\0\0\0\0\5" + json.dumps({"video": {"id": "a"}, "at": 60, "plays": 3}).encode()
    found = decode([PROTOBUF, as_json, PROTOBUF[:-1], as_json[:-1]], PLAYS, FramedParser(registry.url, lambda: True))
    assert found == [("a", 60_000, [3])] * 2 + ["malformed"] * 2


def test_a_protobuf_map_as_older_registries_wrote_it(registry):
    value = bytes.fromhex("0000000007 00 0a07 0a026964 120161 103c 1803")
    assert decode([value], PLAYS, FramedParser(registry.url, lambda: True)) == [("a", 60_000, [3])]


def test_a_schema_that_a_header_names(registry):
    records = [Record(avro(1)[5:], schema_id=name) for name in (b"\1" + GUID.bytes, b"\0\0\0\0\1", b"\1" * 17)]
    decoder = ViewDecoder(PLAYS, FramedParser(registry.url, lambda: True))
    view = ("a", 60_000, [3])
    assert outcomes([*records, Record(avro(1))] * 50, decoder) == [view, view, "unknown-schema", view] * 50


def test_a_decimal_of_any_length(registry):
    huge = avro(8, plays=200_000) + b"\7" * 200_000
    found = decode([avro(8, plays=1) + b"\7", huge], PLAYS, FramedParser(registry.url, lambda: True))
    assert found == [("a", 60_000, [7]), "malformed"]


def test_a_registry_that_fails_for_all_schemas_makes_no_dead_letter(registry, monkeypatch):
    monkeypatch.setattr("rcpd_streams.input.messages.registry._RETRY_SECONDS", 0)
    for failures in (10, 11, 25):
        registry.failures = failures
        assert decode([avro(1)], PLAYS, FramedParser(registry.url, lambda: True)) == [("a", 60_000, [3])]


def test_values_and_schemas_that_could_stop_a_worker(registry, monkeypatch):
    def record(*fields):
        return {
            "schema": json.dumps({"type": "record", "name": "R", "fields": [{"name": "f"} | each for each in fields]})
        }

    odd_schemas = {
        20: record({"type": ["null", "R"]}),
        21: record({"type": "int", "name": "views", "default": "many"}),
        22: record({"type": {"type": "array", "items": "null"}}),
        23: {"error_code": 404},
    }
    for number, entry in odd_schemas.items():
        monkeypatch.setitem(ENTRIES, f"/schemas/ids/{number}", entry)
    bodies = [(20, b"\2\2\0"), (20, b"\2" * 200_000 + b"\0"), (21, b"\6"), (22, b"\xfe" * 8 + b"\1"), (23, b"\0")]
    values = [bytes.fromhex("00f6a5a4b7d1680261"), *(b"\0" + number.to_bytes(4) + body for number, body in bodies)]
    assert decode(values, Dialect(), FramedParser(registry.url, lambda: True)) == [
        *("unknown-schema", ("key", 1234, [1]), "malformed", ("key", 1234, [3]), "unknown-schema", "unknown-schema")
    ]


def test_a_hang_up_in_the_tls_handshake_is_waited_out(caplog):
    with socket.create_server(("127.0.0.1", 0)) as server:

        def hang_up():
            with server.accept()[0] as connection:
                connection.recv(4096)

        threading.Thread(target=hang_up).start()
        parser = FramedParser(f"https://127.0.0.1:{server.getsockname()[1]}", iter([True, False]).__next__)
        with pytest.raises(TransientError):
            decode([avro(1)], PLAYS, parser)
    assert "SSLError" in caplog.text


def test_a_registry_that_fails_is_waited_for_and_its_password_never_shown(registry, caplog):
    registry.failures = 1
    assert decode([avro(1)], PLAYS, FramedParser(registry.url, lambda: True)) == [("a", 60_000, [3])]
    assert "waiting for it" in caplog.text
    with pytest.raises(TransientError) as given_up:
        decode([avro(1)], PLAYS, FramedParser(registry.url, lambda: False))
    with pytest.raises(UserError, match="check the login") as refused:
        decode([avro(1)], PLAYS, FramedParser(registry.url.replace("%40", "a"), lambda: True))
    assert "s3cr" not in caplog.text + str(given_up.value) + str(refused.value)


@pytest.mark.kafka
def test_a_worker_reads_avro_and_gets_past_schemas_that_it_cannot_use(pipeline, registry):
    producer = pipeline.producer()
    for minute in range(30):
        producer.produce(pipeline.input, avro(2, "a", START_MS + minute * MINUTE_MS, 50 if minute < 20 else 400), "a")
    in_header = {"__value_schema_id": b"\1" + GUID.bytes}
    producer.produce(pipeline.input, avro(1, "b", START_MS + 29 * MINUTE_MS)[5:], "a", headers=in_header)
    for _ in range(100):  # so that the rest is read in bulk
        producer.produce(pipeline.input, avro(1, "b", START_MS + 29 * MINUTE_MS, 0), "a")
    no_precision = avro(6, plays=1) + b"\7"
    bad = {
        avro(9): "unknown-schema",
        avro(403): "unknown-schema",
        avro(500): "unknown-schema",
        no_precision: "malformed",
    }
    for value in bad:
        producer.produce(pipeline.input, value, "a")
    assert producer.flush(60) == 0
    fields = ["--id-field=video.id", "--time-field=at", "--count-field=plays"]
    worker = pipeline.start_worker("--schema-registry", registry.url, *fields, "--verbose")
    pipeline.wait_until_drained()
    assert [(change["video_id"], change["mean_after"]) for change in pipeline.change_points()] == [("a", 400)]
    producer.produce(pipeline.input, no_precision, "a")  # now that its schema is known
    assert producer.flush(60) == 0
    pipeline.wait_until_drained()
    letters = [(value, headers["reason"]) for _, value, headers in pipeline.dead_letters()]
    assert letters == [*bad.items(), (no_precision, "malformed")]
    assert "s3cr" not in worker.log() + str(wait_until(lambda: worker.get("/local/status")[1], "its status"))


WHOLE = [b'{"request": {"url": "/v/a%C3%A9"}, "at": ["2026-01-01T00:00:00Z"], "status": 200}', b'6e1,"a",3,-']
WHOLE += [avro(1), PROTOBUF]
SPLICED = st.builds(
    lambda whole, start, length, junk: whole[: start % len(whole)] + junk + whole[start % len(whole) + length :],
    st.sampled_from(WHOLE),
    st.integers(0, 99),
    st.integers(0, 5),
    st.binary(max_size=6) | st.sampled_from([b"\\ud800", b"1e999", b"%ff", b"[]", b"\xff" * 9, b"\r", b"\0"]),
)


@pytest.fixture(scope="module")
def decoders(registry):
    by_pattern = Dialect(time_field="at.0", time_format="%Y-%m-%dT%H:%M:%S%z", time_zone=ZoneInfo("Asia/Tokyo"))
    return [*map(ViewDecoder, (LOG, LINES, by_pattern)), ViewDecoder(PLAYS, FramedParser(registry.url, lambda: True))]


@settings(derandomize=True, max_examples=600, deadline=None, database=None)
@given(SPLICED | st.binary(max_size=30))
def test_any_bytes_give_a_view_or_a_dead_letter_or_are_filtered(decoders, value):
    for decoder in decoders:
        for outcome in outcomes([Record(value)], decoder):
            if isinstance(outcome, tuple):
                video_id, time_ms, (views,) = outcome
                assert (bool(video_id.encode()), time_ms >= 0, NO_READING <= views <= MAX_COUNT) == (True, True, True)
            else:
                assert outcome in REASONS or (outcome is None and (decoder is decoders[0] or value.startswith(b"#")))
