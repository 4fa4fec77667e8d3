"""The shipped configurations in the real programs, between a stand-in for the scaler's web port and four caches."""

import http.client
import json
import os
import re
import shutil
import signal
import socket
import subprocess
import threading
import zlib
from collections import Counter
from contextlib import closing, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from benchmarks.harness.pipeline import REPOSITORY
from benchmarks.harness.waiting import wait_until
from rcpd_streams.local.ports import LOOPBACK, free_port


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        status, headers, body = self.server.answer(self)
        self.send_response(status)
        for name, value in (headers | {"Content-Length": len(body)}).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


class Server(ThreadingHTTPServer):
    request_queue_size = 128

    def __init__(self):
        super().__init__((LOOPBACK, free_port()), Handler)
        self.url = f"http://{LOOPBACK}:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def stop(self):
        self.shutdown()
        self.server_close()


class Cache(Server):
    def __init__(self, name):
        self.name = name
        super().__init__()

    def answer(self, request):
        return 200, {}, f"{self.name} {request.path}".encode()


class Scaler(Server):
    def __init__(self):
        self.site, self.members, self.routes = "", list("abcd"), {}
        self.instead, self.requests, self.unchanged = None, [], 0
        super().__init__()

    def answer(self, request):
        self.requests.append(request)
        body = json.dumps({"site": self.site, "members": self.members, "routes": self.routes}).encode()
        tag = f'"{zlib.crc32(body)}"'
        if self.instead:
            return self.instead[0], {}, self.instead[1]
        if request.headers["If-None-Match"] == tag:
            self.unchanged += 1
            return 304, {}, b""
        return 200, {"ETag": tag}, body


class Balancer:
    def __init__(self, program, folder, caches):
        self.program, self.folder, self.port, self.process = program, folder, free_port(), None
        shutil.copytree(REPOSITORY / "balancers" / program, folder)
        if program == "haproxy":
            self.config, self.map = folder / "haproxy.cfg", folder / "routes.map"
            self._words = ["haproxy", "-f", "haproxy.cfg"]
            self.options = ["--haproxy", folder / "admin.sock", "--map", self.map]
        else:
            self.config, self.map = folder / "nginx.conf", folder / "routes.conf"
            self._words = ["nginx", "-p", str(folder), "-c", "nginx.conf"]
            self.options = ["--nginx", " ".join(self._words), "--map", self.map]
        ports = {"8080": self.port} | {f"800{n}": cache.server_port for n, cache in enumerate(caches.values(), 1)}
        self.config.write_text(re.sub(r"(?<=:)80\d\d\b", lambda port: str(ports[port[0]]), self.config.read_text()))
        self.log = folder / "log"

    def start(self):
        with self.log.open("a") as log:
            self.process = subprocess.Popen(
                self._words, cwd=self.folder, stdout=log, stderr=log, start_new_session=True
            )
        wait_until(self._listens, self.program)
        self.cache_for("/")
        return self

    def kill(self):
        if self.process.returncode is None:
            with suppress(ProcessLookupError):
                os.killpg(self.process.pid, signal.SIGKILL)
            self.process.wait()
            wait_until(lambda: not self._port_is_open(), "its workers to end")

    def cache_for(self, path):
        with closing(http.client.HTTPConnection(LOOPBACK, self.port, timeout=30)) as connection:
            connection.request("GET", path)
            response = connection.getresponse()
            name, _, received = response.read().decode().partition(" ")
        assert (response.status, received) == (200, path)
        return name

    def spread(self, spelled_id, requests=30):
        return Counter(self.cache_for(f"/v/{spelled_id}/720p/{number}.ts?t=1") for number in range(requests))

    def await_route(self, spelled_id, caches):
        wait_until(lambda: set(self.spread(spelled_id)) == set(caches), f"{spelled_id} to go to {caches}", 40)

    def _listens(self):
        assert self.process.poll() is None, self.log.read_text()
        return self._port_is_open()

    def _port_is_open(self):
        with socket.socket() as probe:
            return probe.connect_ex((LOOPBACK, self.port)) == 0


@pytest.fixture
def caches():
    servers = {name: Cache(name) for name in "abcd"}
    yield servers
    for server in servers.values():
        server.stop()


@pytest.fixture
def scalers():
    servers = [Scaler(), Scaler()]
    yield servers
    for server in servers:
        server.stop()


@pytest.fixture
def scaler(scalers):
    return scalers[0]


@pytest.fixture(params=["haproxy", "nginx"])
def program(request):
    return request.param


@pytest.fixture
def new_balancer(program, caches, tmp_path_factory, monkeypatch):
    monkeypatch.setenv("PATH", "/usr/sbin", prepend=os.pathsep)
    if not shutil.which(program):
        pytest.skip(f"needs {program}")
    made = []

    def make():
        made.append(Balancer(program, tmp_path_factory.mktemp("lb") / program, caches))  # a socket needs a short path
        return made[-1].start()

    yield make
    for each in made:
        each.kill()


@pytest.fixture
def balancer(new_balancer):
    return new_balancer()
