"""Caches that are started and stopped behind one HAProxy."""

import time
from pathlib import Path

from benchmarks.load_balancing.paper.policies import MOST
from benchmarks.load_balancing.paper.traces import CAPACITY
from benchmarks.load_balancing.servers import QUEUE_SECONDS, Cache, Haproxy, end
from rcpd_streams.local.ports import LOOPBACK, free_port

_CONFIG = """
global
  stats socket unix@admin.sock level admin
listen videos
  mode http
  bind {host}:{port}
  log stdout format raw local0
  option httplog
  option http-server-close
  timeout connect 5s
  timeout client 60s
  timeout server 10s
  balance roundrobin
  server-template cache 0-{last} {host}:{origin_port} disabled
"""


class Caches:
    def __init__(self, folder, cleanup, origin):
        folder.mkdir()
        self._folder, self._cleanup, self._origin = folder, cleanup, origin
        self.active, self._draining, self._started, self._ended_cpu = [], [], 0, 0.0
        config = _CONFIG.format(host=LOOPBACK, port=(port := free_port()), last=MOST - 1, origin_port=origin.port)
        self.balancer = Haproxy(folder, cleanup, port, config)

    def resize(self, caches):
        while len(self.active) < caches:
            self._started += 1
            cache = Cache(self._folder / f"cache-{self._started}", self._cleanup, self._origin, CAPACITY)
            server = f"set server videos/cache{len(self.active)}"
            self.active.append(cache.process)
            self.balancer.tell(f"{server} addr {LOOPBACK} port {cache.port}; {server} state ready")
        while len(self.active) > caches:
            self._draining.append((time.time() + QUEUE_SECONDS, self.active.pop()))
            self.balancer.tell(f"set server videos/cache{len(self.active)} state maint")

    def stop_drained(self):
        while self._draining and self._draining[0][0] < time.time():
            process = self._draining.pop(0)[1]
            self._ended_cpu += _cpu_seconds(process)
            end(process)

    def running(self):
        return self.active + [process for _, process in self._draining]

    def cpu_seconds(self):
        return self._ended_cpu + sum(map(_cpu_seconds, self.running()))


def _cpu_seconds(process):
    """In the scheduler's nanoseconds, since the usual ticks of 10 ms are as long as a cache's work in seconds."""
    return int(Path(f"/proc/{process.pid}/schedstat").read_text().split()[0]) / 1e9
