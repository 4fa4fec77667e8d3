"""Plays one trace to all policies at once, in real time, so that every rule's hold-down is on the same clock."""

import json
import queue
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np

from benchmarks.load_balancing.clients import Clients
from benchmarks.load_balancing.paper import report
from benchmarks.load_balancing.paper.caches import Caches
from benchmarks.load_balancing.paper.policies import DETECTING, LEAST, MOST, NAMES, WINDOW_SECONDS, Hpa, caches_at_start
from benchmarks.load_balancing.pipeline import Pipeline
from benchmarks.load_balancing.servers import Origin
from rcpd_streams.common.terminal import note
from rcpd_streams.input.times import parse_time
from rcpd_streams.local.ports import LOOPBACK

_VIDEO = "clip"


class _Hook(BaseHTTPRequestHandler):
    def do_POST(self):
        request, done = json.loads(self.rfile.read(int(self.headers["Content-Length"]))), threading.Event()
        self.server.requests.put((self.path[1:], request["caches"], done))  # the main thread owns the caches
        self.send_response(204 if done.wait(5) else 503)
        self.end_headers()

    def log_message(self, *_):
        pass


class Lane:
    """One policy's caches and measurements. Times are seconds since the first request."""

    def __init__(self, caches, at_start):
        self.caches, self._logged, self.steps, self.samples = caches, [], [], []
        caches.resize(at_start)

    def resize(self, caches):
        if step := caches - len(self.caches.active):
            self.caches.resize(caches)
            self.steps.append(step)

    def newly_logged(self, second):
        self._logged += [second] * (lines := len(self.caches.balancer.new_log_lines()))
        return lines

    def rate(self, second):
        return sum(at > second - Hpa.METRIC_SECONDS for at in self._logged[-1000:]) / Hpa.METRIC_SECONDS

    def sample(self, second):
        self.caches.stop_drained()
        if len(self.samples) <= second:
            self.samples.append((len(self.caches.running()), self.caches.cpu_seconds()))


def play(trace, folder, out, cleanup):
    hook = ThreadingHTTPServer((LOOPBACK, 0), _Hook)
    hook.requests = queue.Queue()
    threading.Thread(target=hook.serve_forever, daemon=True).start()
    cleanup.callback(hook.shutdown)
    pipeline, origin = _start_rcpd(folder, cleanup, hook.server_port), Origin(folder / "origin", cleanup)
    lanes = {name: Lane(Caches(folder / name, cleanup, origin), caches_at_start(name, trace.rates)) for name in NAMES}
    rng = np.random.default_rng(0)
    requests = [
        (second + at, f"/{_VIDEO}") for second, rate in enumerate(trace.rates) for at in sorted(rng.random(rate))
    ]
    note(f"Playing {trace.name} for {len(trace.rates)} s.")
    clients = Clients(requests, {name: lane.caches.balancer.port for name, lane in lanes.items()}, folder, cleanup)
    time.sleep(max(clients.start - time.time(), 0))
    for name in DETECTING:
        for second, views in enumerate(trace.history.tolist(), clients.start - len(trace.history)):
            _ship(pipeline, name, second, views)
    _steer(lanes, pipeline, hook.requests, clients, len(trace.rates))
    answers = clients.answers()
    result = {
        name: {"answers": answers[name], "steps": lane.steps, "samples": lane.samples} for name, lane in lanes.items()
    }
    changes = [
        (parse_time(change["detected_at"]) / 1000 - clients.start, change["direction"])
        for change in pipeline.change_points("demand")
    ]
    (out / "result.json").write_text(json.dumps(result))
    report.plot(trace, result, changes, out / "experiment.png")
    return report.text(trace, result)


def _start_rcpd(folder, cleanup, hook_port):
    pipeline = Pipeline(folder, cleanup)
    for name, policy in DETECTING.items():
        pipeline.start_worker(name, f"--preset={policy.preset} --interval=1s --grace=0s")
    pipeline.wait_until_ready()
    limits = f"--min-caches={LEAST} --max-caches={MOST} --hold-down={WINDOW_SECONDS}s"
    for name, policy in DETECTING.items():
        pipeline.start_scaler(name, f"{policy.scale_options} {limits} --webhook=http://{LOOPBACK}:{hook_port}/{name}")
    pipeline.wait_until_ready()
    return pipeline


def _ship(pipeline, lane, epoch_seconds, views):
    pipeline.ship(lane, _VIDEO, json.dumps({"timestamp": round(epoch_seconds * 1000), "views": views}))


def _steer(lanes, pipeline, requests, clients, seconds):
    """Every policy learns of a request when the balancer logs it."""
    autoscaler, sync_at = Hpa(), Hpa.METRIC_SECONDS
    while clients.are_playing():
        pipeline.check_alive()
        if (second := time.time() - clients.start) < seconds + 0.5:  # the queues then drain, with no more actions
            for name, lane in lanes.items():
                if (views := lane.newly_logged(second)) and name in DETECTING:
                    _ship(pipeline, name, clients.start + second, views)
                lane.sample(second)
            while not requests.empty():
                name, caches, done = requests.get()
                lanes[name].resize(caches)
                done.set()
            if sync_at <= second < seconds:
                sync_at, lane = sync_at + Hpa.SYNC_SECONDS, lanes["hpa"]
                lane.resize(autoscaler.wanted(len(lane.caches.active), lane.rate(second), second))
        time.sleep(0.02)
