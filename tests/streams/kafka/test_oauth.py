import base64
import json
import os
import ssl
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, unquote_plus

import pytest

from benchmarks.harness.pipeline import Pipeline
from benchmarks.harness.traffic import MINUTE_MS, START_MS
from benchmarks.harness.waiting import wait_until
from rcpd_streams.kafka import cluster

pytestmark = [pytest.mark.kafka, pytest.mark.xdist_group("secured")]

AUDIENCE = "https://kafka.example/?a=b&c"
SECRET, LIFE_SECONDS = "s3+cret:%-Xw47", 6


class Provider(BaseHTTPRequestHandler):
    def do_POST(self):
        form = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())
        login = base64.b64decode(self.headers["Authorization"].removeprefix("Basic ")).decode()
        claims = {"sub": "admin", "iat": int(time.time()), "exp": int(time.time()) + LIFE_SECONDS}
        parts = ({"alg": "none"}, claims | {"scope": form.get("scope", ["none"])[0]})
        token = "".join(
            base64.urlsafe_b64encode(json.dumps(each).encode()).decode().rstrip("=") + "." for each in parts
        )
        body = json.dumps({"access_token": token, "expires_in": LIFE_SECONDS}).encode()
        login = unquote_plus(login) if self.path == "/token" else login  # not every provider keeps to RFC 6749
        asked = (login, form["grant_type"], form.get("audience"))
        self.send_response(200 if asked == (f"rcpd:{SECRET}", ["client_credentials"], [AUDIENCE]) else 401)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def options(secured, certificates, monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", str(certificates / "ca.pem"))
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificates / "broker-with-key.pem")
    with ThreadingHTTPServer(("127.0.0.1", 0), Provider) as server:
        server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=[0.05]).start()
        yield [
            f"--broker=SASL_SSL://{secured.addresses['oauth']}",
            *("--sasl-mechanism=oauthbearer", "--sasl-username=rcpd", f"--sasl-password={SECRET}"),
            *(f"--sasl-token-url=https://127.0.0.1:{server.server_port}/token", "--sasl-scope=kafka"),
            *("--sasl-extension=logicalCluster=lkc-1", f"--sasl-audience={AUDIENCE}"),
        ]
        server.shutdown()


def test_a_worker_goes_on_reading_and_writing_after_its_first_tokens_have_run_out(secured, options, tmp_path):
    with Pipeline(secured.address, tmp_path, partitions=1) as pipeline:
        worker = pipeline.start_worker(*options, "--verbose", env=os.environ)
        pipeline.wait_until_shared(worker)
        expired_at = time.time() + LIFE_SECONDS
        wait_until(lambda: time.time() > expired_at and "answers again" in worker.log(), "the tokens to run out")
        pipeline.send(("a", START_MS + at * MINUTE_MS, 100 if at < 30 else 900) for at in range(40))
        pipeline.wait_until_drained()
        assert len(pipeline.change_points()) == 1
        assert "Xw47" not in worker.log()


def test_a_provider_that_does_not_decode_the_secret_still_serves(secured, options, rcpd, tmp_path):
    with Pipeline(secured.address, tmp_path, partitions=1) as pipeline:
        pipeline.send([("a", START_MS, 1)])
        options = [each.replace("/token", "/verbatim") for each in options]
        (views := tmp_path / "views.csv").write_text("video_id,timestamp,views\na,2026-01-01,1\n")
        status, _, err = rcpd("produce", str(views), f"--topic={pipeline.input}", *options)
        assert (status or 0, len(pipeline.read(pipeline.input))) == (0, 2), err


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        ("--sasl-password=wrong-Xw47", "refuses client rcpd"),
        ("--sasl-scope=other", "refuse the token"),
        ("--sasl-mechanism=plain", "need --sasl-mechanism OAUTHBEARER"),
    ],
)
def test_a_refusal_names_its_cause(options, rcpd, monkeypatch, mistake, cause):
    monkeypatch.setattr(cluster, "TIMEOUT_SECONDS", 3)
    status, _, err = rcpd("consume", "--exit-at-end", *options, mistake)
    assert (bool(status), cause in err, "Xw47" in err) == (True, True, False), err
