import hashlib
import threading
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from rcpd_streams.common.errors import UserError
from rcpd_streams.local.broker import jars
from rcpd_streams.local.ports import free_port

CONTENTS = {"org/a/1/a-1.jar": b"first", "org/b/2/b-2.jar": b"second"}


@pytest.fixture
def mirror(monkeypatch):
    """A repository on loopback that holds the two jars which stand in for the pinned ones."""
    pinned = [jars.Jar(hashlib.sha256(content).hexdigest(), location) for location, content in CONTENTS.items()]
    monkeypatch.setattr(jars, "pinned_jars", lambda: pinned)

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.requests.append(self.path)
            content = server.contents.get(self.path[1:])
            self.send_response(200 if content else 404)
            self.end_headers()
            self.wfile.write(content or b"")

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.url, server.contents, server.requests = f"http://127.0.0.1:{server.server_port}", dict(CONTENTS), []
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


def test_concurrent_starts_download_each_jar_once(mirror, tmp_path):
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda _: jars.jar_paths(mirror.url, tmp_path), range(4)))
    assert [[path.read_bytes() for path in paths] for paths in results] == [list(CONTENTS.values())] * 4
    assert len(mirror.requests) == 2


def test_a_damaged_jar_is_fetched_again(mirror, tmp_path):
    jars.jar_paths(mirror.url, tmp_path)[0].write_bytes(b"damaged")
    assert jars.jar_paths(mirror.url, tmp_path)[0].read_bytes() == b"first"


@pytest.mark.parametrize(("content", "words"), [(b"tampered", "SHA-256"), (None, "404")])
def test_a_wrong_download_is_refused_and_not_kept(mirror, tmp_path, content, words):
    mirror.contents["org/a/1/a-1.jar"] = content
    with pytest.raises(UserError, match=words):
        jars.jar_paths(mirror.url, tmp_path)
    assert not list(tmp_path.rglob("a-1.*"))


def test_being_offline_is_said_plainly(tmp_path):
    with pytest.raises(UserError, match="offline"):
        jars.jar_paths(f"http://127.0.0.1:{free_port()}", tmp_path)
