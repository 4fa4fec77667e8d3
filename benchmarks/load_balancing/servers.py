"""The origin, and a pool of nginx caches behind HAProxy."""

import socket
import time
from pathlib import Path

from benchmarks.load_balancing.policies import MOST
from benchmarks.load_balancing.traces import CAPACITY
from rcpd_streams.local.ports import LOOPBACK, free_port
from rcpd_streams.local.processes import spawn

LOG_COLUMNS = "kind,path,status,connect_ms,response_ms,data_ms"
QUEUE_SECONDS = 2


def await_port(port, process):
    deadline = time.monotonic() + 60
    while process.poll() is None and time.monotonic() < deadline:
        with socket.socket() as probe:
            if probe.connect_ex((LOOPBACK, port)) == 0:
                return process
        time.sleep(0.005)
    raise RuntimeError(f"{process.args} did not come up")


def end(process):
    process.kill()
    process.wait()


def start_nginx(folder, shared, location):
    port = free_port()
    folder.mkdir()
    paths = "".join(f"{kind}_temp_path {kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    (folder / "nginx.conf").write_text(
        f"daemon off; master_process off; pid pid; error_log stderr crit; events {{}} http {{ access_log off; {paths}"
        f"{shared} server {{ listen {LOOPBACK}:{port}; location / {{ {location} }} }} }}"
    )
    return await_port(port, spawn(["nginx", "-p", str(folder), "-c", "nginx.conf"], folder / "log")), port


def start_origin(folder):
    (folder / "clip").write_bytes(bytes(16_000))
    return start_nginx(folder / "origin", "", f"root {folder}; try_files /clip =404;")


class Pool:
    def __init__(self, folder, origin_port):
        folder.mkdir()
        self.folder, self.origin_port, self.port, self.log = folder, origin_port, free_port(), folder / "access.log"
        self.active, self.draining, self.started, self.ended_cpu = [], [], 0, 0.0
        (folder / "haproxy.cfg").write_text(f"""
global
  nbthread 1
  maxconn 400
  stats socket {folder}/admin level admin
  tune.h2.max-concurrent-streams 1000
listen videos
  mode http
  bind {LOOPBACK}:{self.port} proto h2
  log stdout format raw local0
  log-format "view %HPO %ST %Tc %Tr %Td"
  option dontlognull
  option http-server-close
  timeout connect 5s
  timeout client 60s
  timeout server 10s
  balance roundrobin
  server-template cache 0-{MOST - 1} {LOOPBACK}:{origin_port} disabled
""")
        self.balancer = await_port(self.port, spawn(["haproxy", "-db", "-f", str(folder / "haproxy.cfg")], self.log))

    def resize(self, caches):
        while len(self.active) < caches:
            self.started += 1
            process, port = start_nginx(
                self.folder / f"cache-{self.started}",
                "proxy_cache_path store keys_zone=clips:1m;"
                f"limit_req_zone $server_port zone=all:1m rate={CAPACITY}r/s;",
                f"limit_req zone=all burst={QUEUE_SECONDS * CAPACITY}; proxy_cache clips; proxy_cache_valid 1h;"
                f"proxy_pass http://{LOOPBACK}:{self.origin_port};",
            )
            server = f"set server videos/cache{len(self.active)}"
            self.active.append(process)
            self._tell(f"{server} addr {LOOPBACK} port {port}; {server} state ready")
        while len(self.active) > caches:
            self.draining.append((time.time() + QUEUE_SECONDS, self.active.pop()))
            self._tell(f"set server videos/cache{len(self.active)} state maint")

    def stop_drained(self):
        while self.draining and self.draining[0][0] < time.time():
            process = self.draining.pop(0)[1]
            self.ended_cpu += _cpu_seconds(process)
            end(process)

    def running(self):
        return self.active + [process for _, process in self.draining]

    def cpu_seconds(self):
        return self.ended_cpu + sum(map(_cpu_seconds, self.running()))

    def close(self):
        for process in [self.balancer, *self.running()]:
            end(process)

    def _tell(self, line):
        with socket.socket(socket.AF_UNIX) as admin:
            admin.connect(str(self.folder / "admin"))
            admin.sendall(line.encode() + b"\n")
            while admin.recv(4096):
                pass


def _cpu_seconds(process):
    """In the scheduler's nanoseconds, since the usual ticks of 10 ms are as long as a cache's work in seconds."""
    return int(Path(f"/proc/{process.pid}/schedstat").read_text().split()[0]) / 1e9
