"""Any access log, with and without its format."""

import gzip
import json
import re
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rcpd_streams.common.errors import UserError
from rcpd_streams.input.access_logs import finder, parse_line, value_of
from rcpd_streams.input.dialect import Condition
from rcpd_streams.input.log_lines.line_format import parse_format
from rcpd_streams.input.log_lines.words import REQUEST_FIELDS
from tests.support.files import bad_lines, rows

NOON = "2026-03-02T12:00:02Z"
VIEW = [("a", NOON, 1)]
OPTIONS = {"id_pattern": re.compile("v/([^/]+)/"), "conditions": (Condition.parse("status=206"),)}
COMBINED = '192.0.2.1 - - [02/Mar/2026:12:00:02 +0000] "GET /v/a/x HTTP/1.1" 206 512 "-" "P/1"\n'
ERROR = '2026/03/02 12:00:02 [error] 30#30: *1 unexpected status: 206 now, request: "GET /v/a/x HTTP/1.1", host: "a"\n'
LINES = {
    "ALB": "h2 2026-03-02T12:00:02.000000Z app/lb/1a 192.0.2.1:404 10.0.0.1:200 0.000 0.001 0.000 206 200 304 500 "
    '"GET https://a.example:443/v/a/x HTTP/2.0" "P/1 404 (a, b)" - - 2026-03-02T12:00:01.000000Z',
    "S3": '79a5 b [02/Mar/2026:12:00:02 +0000] ::1 - 3E57 REST.GET.OBJECT v/a/x "GET /v/a/x HTTP/1.1" 206 - 200',
    "Envoy": '[2026-03-02T12:00:02.000Z] "GET /v/a/x HTTP/1.1" 206 - via_upstream - "-" 0 404 2 1 "-" "P/1"',
    "Squid": "1772452802.000    200 192.0.2.1 TCP_HIT/206 404 GET http://a.example/v/a/x - HIER_DIRECT/200.1.1.1 -",
    "CloudFront": "2026-03-02\t12:00:02\tFRA2\t1500000000\t192.0.2.1\tGET\td1.example\t/v/a/x\t206\t-",
    "IIS": "2026-03-02 12:00:02 10.0.0.1 GET /v/a/x - 443 - 192.0.2.1 P/1 - 206 0 0 200",
    "Akamai": "1 123456 1239f220 1772452802 4995 192.0.2.1 206 HTTPS a.example GET v/a/x 443",
    "logfmt": '2026-03-02T13:00:02+01:00 heroku[router]: at=info method=GET path="/v/a/x?a=1" bytes=404 status=206',
    "LTSV": "time:[02/Mar/2026:13:00:02 +0100]\turi:/v/a/x\tsize:200\tmethod:GET\tstatus:206",
    "Gin": '[GIN] 2026/03/02 - 12:00:02 | 206 |  1.2ms | 192.0.2.1 | GET      "/v/a/x"',
    "Django": '[02/Mar/2026 12:00:02] "GET /v/a/x HTTP/1.1" 206 404',
    "morgan": '::1 - - [Mon, 02 Mar 2026 12:00:02 GMT] "GET /v/a/x HTTP/1.1" 206 404',
    "ctime": "Mon Mar  2 12:00:02 2026 GET /v/a/x HTTP/1.1 206 404",
    "Python": '2026-03-02 12:00:02,000 INFO 192.0.2.1 "GET /v/a/x HTTP/1.1" 206',
    "bars": "1772452802000|FRA|GET|/v/a/x|206|404",
    "commas": "2026-03-02T12:00:02,206,GET,/v/a/x,404x",
    "quoted": '"192.0.2.1" "02/Mar/2026:12:00:02 +0000" "P/1 404" "GET /v/a/x HTTP/1.1" "206" "404"',
    "a client's text": '1772452802 "P/1 2020-01-01T00:00:00Z \\" 404" "GET /v/a/x?t=2020-01-01T00:00:00Z,404" 206',
}


@pytest.mark.parametrize("line", LINES.values(), ids=LINES)
def test_a_line_with_a_time_a_request_and_a_status_is_read(read, line):
    reading = read(f"{line}\n" * 3, **OPTIONS)
    assert (rows(reading), bad_lines(reading)) == (VIEW * 3, [])


@pytest.mark.parametrize(
    "line",
    [
        ERROR,
        "[Mon Mar 02 12:00:02.1 2026] [core:error] [pid 200] [client 192.0.2.1:1] bad request GET /v/a/x HTTP/1.1",
        '2026-03-02T12:00:02Z 206 "GET /v/a/cut',
        '2026-03-02T12:00:02Z "GET /v/a/x HTTP/1.1"',
        '"GET /v/a/x HTTP/1.1" 206',
    ],
)
def test_a_line_that_lacks_one_of_them_or_tells_of_an_error_is_not(line):
    assert parse_line(line) is None


def test_a_table_of_requests_is_still_read_by_its_header(read):
    table = read(f"time,method,url,status,pop\n{NOON},GET,/v/a/x,206,FRA\n", **OPTIONS, site_field="pop").table
    assert table.site_names == ["FRA"]


NGINX = """log_format edge escape=default '$remote_addr [$time_local] $upstream_addr "$request" '
    '$status $body_bytes_sent "$http_user_agent" pop=${hostname}';"""
FORMATS = {
    NGINX: '::1 [02/Mar/2026:12:00:02 +0000] a:1, b:2 : c:3 "GET /v/a/x HTTP/1.1" 206 512 "P \\"1\\" " pop=FRA',
    "$time_local $request $status $bytes_sent $hostname": "02/Mar/2026:12:00:02 +0000 GET /v/a/x HTTP/1.1 206 512 FRA",
    r"$msec\t$hostname\t$scheme://$host$uri$is_args$args\t$status\t$bytes": "1772452802.000\tFRA\thttp://a/v/a/x\t206\t512",
    '"$hostname" $time_iso8601 $status $bytes "$url"': '"FRA" 2026-03-02T13:00:02+01:00 206 512 "/v/a/x"',
    '{"a":[$msec,"$uri",$status,$bytes,"$hostname"]}': '{"a":[1772452802,"/v/a/x",206,512,"FRA"]}',
    "$hostname $msec $uri $status $bytes": "FRA 1772452802.000 /v/a/x 206 512 and more",
    r'LogFormat "%h %l %u %t \"%r\" %>s %O %{HOSTNAME}e" edge': COMBINED.replace('"-" "P/1"\n', "FRA"),
    "[%{%d/%b/%Y %T}t.%{msec_frac}t %{%z}t] %m %U%q %>s %b 5%% %{Hostname}n": (
        "[02/Mar/2026 13:00:02.000 +0100] GET /v/a/x?y 206 512 5% FRA"
    ),
}


@pytest.mark.parametrize(("line_format", "line"), FORMATS.items(), ids=range(len(FORMATS)))
def test_a_servers_own_format_names_every_field(read, line_format, line):
    options = OPTIONS | {"line_format": line_format, "site_field": "hostname", "bytes_field": "bytes"}
    reading = read(f"{line}\nnot a request at all, but it has many words\n{line}", **options)
    assert (rows(reading), bad_lines(reading)) == (VIEW * 2, [2])
    assert (reading.table.site_names, reading.table.sizes.tolist()) == (["FRA"], [512, 512])


def test_a_format_that_is_none_or_does_not_fit_is_refused(read):
    with pytest.raises(ValueError, match="give nginx's log_format"):
        parse_format("combined")
    with pytest.raises(UserError, match=r"no line fits --line-format; the file has '192\.0\.2\.1"):
        read(COMBINED, **OPTIONS, line_format=NGINX)


@settings(derandomize=True, max_examples=400, deadline=None, database=None)
@given(
    st.sampled_from([*((None, line) for line in (*LINES.values(), COMBINED)), *FORMATS.items()]),
    st.floats(0, 1),
    st.integers(0, 9),
    st.text(' "\\/[]:-=20é', max_size=4),
)
def test_a_damaged_line_gives_the_same_in_bulk_as_alone(source, place, length, junk):
    line_format, line = source
    line = line[: int(place * len(line))] + junk + line[int(place * len(line)) + length :]
    data, cells, sure = line.encode(), np.zeros((4, 2, 1), np.int64), np.zeros(1, np.bool_)
    finder(REQUEST_FIELDS, line_format)(
        np.frombuffer(data, np.uint8), np.array([0]), np.array([len(data)]), cells, sure
    )
    if sure[0]:
        texts = [data[start:stop].decode() for start, stop in cells[:, :, 0]]
        assert list(map(value_of, REQUEST_FIELDS, texts)) == list(
            map(parse_line(line, line_format).get, REQUEST_FIELDS)
        )


@pytest.mark.parametrize("filler", ["/", "GET ", '"', "\\", "1", "a=", "[", " [02/", "GET a:b,"])
def test_a_line_of_megabytes_is_read_in_one_pass(filler):
    """Two passes within each other would take hours."""
    assert parse_line("GET " + filler * 2**20) is parse_line(filler * 2**20, NGINX) is None


def test_w3c_fields_may_be_quoted(read):
    head = "#Fields: date time cs-uri-stem cs(User-Agent) status\n2026-03-02 12:00:02 "
    for cells in ('"/v/a/x" "P/1 ""a"" b" 206', '/v/a/x "P/1 206'):
        assert rows(read(head + cells, **OPTIONS)) == VIEW


def test_akamai_has_usual_names(read):
    assert rows(read('{"reqTimeSec":"1772452802.000","reqPath":"v/a/x","status":"206"}', **OPTIONS)) == VIEW


def wrapped(text):
    return "".join(json.dumps({"log": line}) + "\n" for line in text.splitlines(keepends=True))


@pytest.mark.parametrize("line", [COMBINED, LINES["Envoy"] + "\n"])
@pytest.mark.parametrize("ship", [str, wrapped])
def test_start_up_lines_and_errors_are_left_out_with_a_note(read, line, ship):
    reading = read(ship("/entrypoint.sh: ready, or not\n" * 70 + line + ERROR + line), id_pattern=OPTIONS["id_pattern"])
    assert (rows(reading), bad_lines(reading)) == (VIEW * 2, [])
    assert "left out 70 lines before the first request or view" in reading.notes
    assert "left out 1 line of the server's error log" in reading.notes


def test_a_servers_notices_may_come_before_json(read):
    reading = read(ERROR * 70 + f'{{"video_id": "a", "timestamp": "{NOON}"}}\n' * 3)
    assert (rows(reading), bad_lines(reading)) == (VIEW * 3, [])


def log(video, lines):
    return "".join(COMBINED.replace("/a/", f"/{video}/").replace("512", str(size)) for size in range(lines)).encode()


@pytest.mark.parametrize("is_zipped", [False, True])
def test_a_folder_is_read_without_its_copies_and_other_files(rcpd, monkeypatch, tmp_path, is_zipped):
    files = {
        "access.log": log("a", 2),
        "access.log.gz": gzip.compress(log("a", 2)),
        "access.log.1": log("b", 100),
        "access.log.1.gz": gzip.compress(log("b", 100))[:-20],
        "access.log.2.gz": gzip.compress(log("c", 100)),
        "downloaded earlier.log": log("c", 60),
        "same start.log": log("c", 60) + log("d", 1),
        "error.log": ERROR.encode() * 3,
        "nginx.pid": b"30\n",
    }
    with zipfile.ZipFile(tmp_path / ".zip", "w") as archive:
        for name, content in files.items():
            (tmp_path / name).write_bytes(content)
            archive.writestr(name, content)
    counts = []
    monkeypatch.setattr("rcpd_streams.cli.segment.segment", lambda series, **_: counts.append(series.sum()) or [])
    status, _, notes = rcpd("segment", tmp_path / (".zip" * is_zipped), "--id-pattern=/v/(.)/")
    assert (status, counts, notes.count("warning: skipped, since all that it holds")) == (0, [2, 100, 160, 1], 3)
    assert "error.log: skipped, since it is a server's error log" in notes


def test_a_url_that_would_stall_the_pattern_is_a_bad_row(read):
    lines = COMBINED.replace("/a/x", "/a.m3u8") + COMBINED.replace("/a/x", "/" + "a" * 3000 + "!a.m3u8")
    reading = read(lines, id_pattern=re.compile(r"^/v/((?:[\w-]+/?)+)\1?\.m3u8"))
    assert (rows(reading), bad_lines(reading)) == (VIEW, [2])
