"""A request as a log line of about 200 bytes in each format, and the worker's options for it."""

import io
import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import fastavro

PATTERN = r"^/v/([^/]+)/master\.m3u8"
CLIENT, REFERER = "192.0.2.7", "https://example.com/watch/a-page-of-some-length"
AGENT = "Mozilla/5.0 (Linux; Android 14; TV) Player/4.2 Safari/537"
SCHEMA_TEXT = (Path(__file__).parent / "peers" / "line.avsc").read_text()
_SCHEMA = fastavro.parse_schema(json.loads(SCHEMA_TEXT))


def log_lines(rng, times_ms, videos, spell):
    """A third are views, and each query string is another."""
    draws, isos = rng.integers(0, 2**62, len(videos)).tolist(), times_ms.astype("M8[ms]").astype(str).tolist()
    for time_ms, iso, video, draw in zip(times_ms.tolist(), isos, videos, draws, strict=True):
        url = f"/v/{video}/{'part-17.ts' if draw % 3 else 'master.m3u8'}?session={draw:016x}"
        yield spell(time_ms, iso, url, 200 if draw % 50 else 404)


def as_json(time_ms, iso, url, status):
    return f'{{"time":"{iso}Z","client":"{CLIENT}","request":{{"url":"{url}"}},"status":{status},"agent":"{AGENT}"}}'


def as_combined(time_ms, iso, url, status):
    month = "JanFebMarAprMayJunJulAugSepOctNovDec"[3 * int(iso[5:7]) - 3 :][:3]
    time = f"{iso[8:10]}/{month}/{iso[:4]}:{iso[11:19]} +0000"
    return f'{CLIENT} - - [{time}] "GET {url} HTTP/2.0" {status} 51200 "{REFERER[:25]}" "{AGENT}"'


def as_delimited(time_ms, iso, url, status):
    return f"{iso}Z\t{CLIENT}\t{url}\t{status}\t{REFERER}\t{AGENT}"


def as_avro(time_ms, iso, url, status):
    line = {"time": time_ms, "client": CLIENT, "request": {"url": url}, "status": status}
    value = io.BytesIO()
    value.write(b"\0\0\0\0\1")
    fastavro.schemaless_writer(value, _SCHEMA, line | {"referer": REFERER, "agent": AGENT})
    return value.getvalue()


FORMATS = {"JSON": as_json, "combined": as_combined, "delimited": as_delimited, "Avro": as_avro}


@contextmanager
def options_for(name):
    if name != "Avro":
        yield ["--columns=time,client,url,status,referer,agent"] * (name == "delimited")
        return
    with ThreadingHTTPServer(("127.0.0.1", 0), _OneSchema) as registry:
        threading.Thread(target=registry.serve_forever, daemon=True).start()
        yield [f"--schema-registry=http://127.0.0.1:{registry.server_port}"]
        registry.shutdown()


class _OneSchema(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.end_headers()
        self.wfile.write(json.dumps({"schema": SCHEMA_TEXT}).encode())

    def log_message(self, *_):
        pass
