"""Plays one trace to all policies at once."""

import time
from contextlib import ExitStack, closing

import numpy as np

from benchmarks.load_balancing.pipeline import Pipeline
from benchmarks.load_balancing.policies import DETECTING, NAMES, Hpa, caches_at_start
from benchmarks.load_balancing.servers import Pool, end
from rcpd_streams.input.times import parse_time
from rcpd_streams.local.ports import LOOPBACK
from rcpd_streams.local.processes import spawn


class Lane:
    """One policy's clients, balancer, caches and measurements. Times are seconds since the trace began."""

    def __init__(self, folder, origin_port, caches, cleanup):
        self.pool, self._cleanup = cleanup.enter_context(closing(Pool(folder, origin_port))), cleanup
        self._log, self._unfinished = cleanup.enter_context(self.pool.log.open()), ""
        self._seen, self._connections, self._actions, self._samples = [], [], [], []
        self.clients = None
        self.pool.resize(caches)

    def start_clients(self, script, requests):
        words = ["h2load", "-c1", "-m1000", f"-n{requests}", f"--timing-script-file={script}"]
        words += [f"-Bhttp://{LOOPBACK}:{self.pool.port}", f"--log-file={self.pool.folder / 'clients.tsv'}"]
        self.clients = spawn(words, self.pool.folder / "clients.log")
        self._cleanup.callback(end, self.clients)

    def is_playing(self):
        return self.clients is None or self.clients.poll() is None

    def resize(self, caches, second):
        if caches != len(self.pool.active) and self.is_playing():
            self.pool.resize(caches)
            self._actions.append((second, caches))

    def new_log_lines(self, second):
        """Each with its video."""
        *lines, self._unfinished = (self._unfinished + self._log.read()).split("\n")
        for line in lines:
            if line.startswith("view /"):  # HAProxy's own notices share the file
                _, path, status, *timers = line.split()
                self._seen.append(second)
                if status == "200":
                    self._connections.append((second, sum(map(int, timers))))
                yield path[1:], line

    def rate(self, second):
        return sum(at > second - Hpa.METRIC_SECONDS for at in self._seen[-1000:]) / Hpa.METRIC_SECONDS

    def sample(self, second):
        self.pool.stop_drained()
        if len(self._samples) <= second:
            self._samples.append((len(self.pool.running()), self.pool.cpu_seconds()))

    def result(self, requests):
        if len(self._seen) < 0.99 * requests:
            raise RuntimeError(f"the balancer logged only {len(self._seen)} of {requests} requests")
        rows = [line.split() for line in (self.pool.folder / "clients.tsv").read_text().splitlines()]
        served = [int(microseconds) / 1000 for _, status, microseconds in rows if status == "200"]
        return {
            "requests": self._seen,
            "response_ms": served,
            "failed": requests - len(served),
            "connections": self._connections,
            "actions": self._actions,
            "samples": self._samples,
        }


def play(video, trace, folder, origin_port, broker):
    rng, rates = np.random.default_rng(0), trace.rates
    arrivals = np.concatenate([second + np.sort(rng.random(rate)) for second, rate in enumerate(rates)])
    folder.mkdir()
    # h2load sends its first request at once, whatever the script says.
    (folder / "script").write_text("".join(f"{1000 * (at - arrivals[0]):.3f}\t/{video}\n" for at in arrivals))
    with ExitStack() as cleanup:
        pipeline = Pipeline(broker, trace, folder, cleanup)
        lanes = {name: Lane(folder / name, origin_port, caches_at_start(name, rates), cleanup) for name in NAMES}
        _steer(video, arrivals, folder / "script", lanes, pipeline)
        policies = {name: lane.result(len(arrivals)) for name, lane in lanes.items()}
        for name in DETECTING:
            times = ((parse_time(each["detected_at"]), each) for each in pipeline.change_points(name, video))
            seconds = ((at / 1000 / trace.interval_seconds - trace.first, each["direction"]) for at, each in times)
            policies[name]["changes"] = list(seconds)
    return policies


def _steer(video, arrivals, script, lanes, pipeline):
    """Until the clients have finished: h2load falls behind its script by about a millisecond a request."""
    autoscaler, sync_at, playing, began = Hpa(), Hpa.METRIC_SECONDS, True, time.time()
    while playing:
        playing, second = any(lane.is_playing() for lane in lanes.values()), time.time() - began
        if second > arrivals[-1] + 60:
            raise RuntimeError("the clients did not finish")
        for lane in lanes.values():
            if lane.clients is None and second >= arrivals[0]:
                lane.start_clients(script, len(arrivals))
        pipeline.tick(second)
        pipeline.check_alive()
        for name, lane in lanes.items():
            for viewed, line in lane.new_log_lines(second):
                if name in DETECTING:
                    pipeline.ship(name, viewed, line, second)
            lane.sample(second)
        while not pipeline.requests.empty():
            name, request, done = pipeline.requests.get()
            if request["video_id"] == video:
                lanes[name].resize(request["caches"], second)
            done.set()
        if second >= sync_at:
            sync_at, lane = sync_at + Hpa.SYNC_SECONDS, lanes["hpa"]
            lane.resize(autoscaler.wanted(len(lane.pool.active), lane.rate(second), second), second)
        time.sleep(0.02)
