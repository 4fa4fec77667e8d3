"""A request as a log line of about 200 bytes in each format, and the worker's options for it."""

import io
import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import fastavro
import orjson

PATTERN = r"^/v/([^/]+)/master\.m3u8"
ANY_FILE, MANIFEST = r"^/v/([^/]+)/", r"\.m3u8"  # with sites and bytes, a video's segments count too
CLIENT, REFERER = "192.0.2.7", "https://example.com/watch/a-page-of-some-length"
AGENT = "Mozilla/5.0 (Linux; Android 14; TV) Player/4.2 Safari/537"
SCHEMA_TEXT = (Path(__file__).parent / "peers" / "line.avsc").read_text()
SITE_SCHEMA_TEXT = (Path(__file__).parent / "peers" / "site_line.avsc").read_text()
_SCHEMA, _SITE_SCHEMA = (fastavro.parse_schema(json.loads(text)) for text in (SCHEMA_TEXT, SITE_SCHEMA_TEXT))
SITES = [f"pop-{number}" for number in range(30)]
LINE_FORMAT = (
    '$remote_addr - $remote_user [$time_local] "$request" $status $body_bytes_sent "$http_referer" "$http_user_agent"'
)


def log_lines(rng, times_ms, videos, spell, with_sites):
    """A third are views, and each query string is another."""
    draws, isos = rng.integers(0, 2**62, len(videos)).tolist(), times_ms.astype("M8[ms]").astype(str).tolist()
    for time_ms, iso, video, draw in zip(times_ms.tolist(), isos, videos, draws, strict=True):
        url = f"/v/{video}/{'part-17.ts' if draw % 3 else 'master.m3u8'}?session={draw:016x}"
        more = {"site": SITES[(draw >> 20) % len(SITES)], "bytes": (draw >> 30) % 2_000_000} if with_sites else {}
        yield spell(time_ms, iso, url, 200 if draw % 50 else 404, more)


def as_json(time_ms, iso, url, status, more):
    line = f'{{"time":"{iso}Z","client":"{CLIENT}","request":{{"url":"{url}"}},"status":{status},"agent":"{AGENT}"'
    return line + (',"site":"{site}","bytes":{bytes}}}'.format_map(more) if more else "}")


def _logged(iso):
    month = "JanFebMarAprMayJunJulAugSepOctNovDec"[3 * int(iso[5:7]) - 3 :][:3]
    return f"{iso[8:10]}/{month}/{iso[:4]}:{iso[11:19]}"


def as_combined(time_ms, iso, url, status, more):
    answer, site = f"{status} {more.get('bytes', 51200)}", f" {more['site']}" if more else ""
    return f'{CLIENT} - - [{_logged(iso)} +0000] "GET {url} HTTP/2.0" {answer} "{REFERER[:25]}" "{AGENT}"{site}'


def as_wrapped(time_ms, iso, *rest):
    """As Docker's driver and Fluent Bit send it."""
    return orjson.dumps({"log": as_combined(time_ms, iso, *rest) + "\n", "stream": "stdout", "time": f"{iso}Z"})


def as_delimited(time_ms, iso, url, status, more):
    return f"{iso}Z\t{CLIENT}\t{url}\t{status}\t{REFERER}\t{AGENT}" + "".join(f"\t{each}" for each in more.values())


def as_avro(time_ms, iso, url, status, more):
    line = {"time": time_ms, "client": CLIENT, "request": {"url": url}, "status": status}
    value = io.BytesIO()
    value.write(b"\0\0\0\0\2" if more else b"\0\0\0\0\1")
    fastavro.schemaless_writer(
        value, _SITE_SCHEMA if more else _SCHEMA, line | {"referer": REFERER, "agent": AGENT} | more
    )
    return value.getvalue()


def as_cmcd(time_ms, iso, url, status, more):
    """Only the query string names the video."""
    _, _, video, file = url.split("/")
    keys = f"br%3D3200%2Ccid%3D%22{video}%22%2Cot%3D{'m' if 'm3u8' in file else 'v'}%2Csid%3D%22{url[-16:]}%22"
    return as_json(time_ms, iso, f"/{file.partition('?')[0]}?CMCD={keys}", status, more)


def as_haproxy(time_ms, iso, url, status, more):
    start = f"lb haproxy[14]: {CLIENT}:51234 [{_logged(iso)}{iso[19:]}] https~ caches/a 0/0/1/2/3 {status} 51200"
    return f'{start} - - ---- 31/31/4/1/0 0/0 "GET {url} HTTP/2.0"'


def as_envoy(time_ms, iso, url, status, more):
    """A format that rcpd does not know by name."""
    return f'[{iso}Z] "GET {url} HTTP/2" {status} - 0 51200 12 11 "{CLIENT}" "{AGENT}"'


FORMATS = {"JSON": as_json, "combined": as_combined, "wrapped": as_wrapped, "delimited": as_delimited, "Avro": as_avro}
WITH_SITES = list(FORMATS)
FORMATS |= {"CMCD": as_cmcd, "HAProxy": as_haproxy, "unknown": as_envoy, "line-format": as_combined}
BATCHES = {"JSON-lines": "{}\n", "JSON-array": "[{}]", "JSON-records": '{{"sender":"edge-1","records":[{}]}}'}
FORMATS |= dict.fromkeys(BATCHES, as_json)


def lines_a_message(name):
    return 100 if name in BATCHES else 1


def messages(name, lines):
    if name not in BATCHES:
        return lines
    lines, size, between = list(lines), lines_a_message(name), "\n" if name == "JSON-lines" else ","
    return (BATCHES[name].format(between.join(lines[at : at + size])) for at in range(0, len(lines), size))


@contextmanager
def options_for(name, with_sites):
    options = ["--where=status=200", f"--id-pattern={ANY_FILE if with_sites else PATTERN}"]
    if name == "CMCD":
        options[1] = "--where=request.url.cmcd.ot=m"
    if with_sites:
        url = "request.url" if name in ("JSON", "Avro") else "url"
        options += [f"--view-where={url}~{MANIFEST}", "--site-field=site", "--bytes-field=bytes"]
        options += [f"--line-format={LINE_FORMAT} $site"] * (name in ("combined", "wrapped"))
    options += [f"--line-format={LINE_FORMAT}"] * (name == "line-format")
    if name != "Avro":
        columns = "--columns=time,client,url,status,referer,agent" + ",site,bytes" * with_sites
        yield options + [columns] * (name == "delimited")
        return
    with ThreadingHTTPServer(("127.0.0.1", 0), _Schemas) as registry:
        threading.Thread(target=registry.serve_forever, daemon=True).start()
        yield [*options, f"--schema-registry=http://127.0.0.1:{registry.server_port}"]
        registry.shutdown()


class _Schemas(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.end_headers()
        self.wfile.write(json.dumps({"schema": SITE_SCHEMA_TEXT if self.path.endswith("/2") else SCHEMA_TEXT}).encode())

    def log_message(self, *_):
        pass
