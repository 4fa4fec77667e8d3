"""Kafka, a worker and `rcpd scale` for each preset, and the webhook that they call."""

import json
import queue
import sys
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from confluent_kafka import Producer

from benchmarks.load_balancing.hpa import WINDOW_SECONDS
from benchmarks.load_balancing.servers import LEAST, MOST, end
from benchmarks.load_balancing.traces import CAPACITY
from rcpd.presets import PRESETS
from rcpd_streams.broker import Broker
from rcpd_streams.demo.stage import Worker
from rcpd_streams.kafka.cluster import Cluster
from rcpd_streams.ports import LOOPBACK, free_port
from rcpd_streams.processes import spawn
from rcpd_streams.warm_up import warming_up

RULES = {"paper": "--rule=step", "adaptive": f"--capacity={CAPACITY}"}


class _Hook(BaseHTTPRequestHandler):
    def do_POST(self):
        request, done = json.loads(self.rfile.read(int(self.headers["Content-Length"]))), threading.Event()
        self.server.requests.put((self.path[1:], request, done))  # the main thread owns the caches
        self.send_response(204 if done.wait(5) else 503)
        self.end_headers()

    def log_message(self, *_):
        pass


class Pipeline:
    def __init__(self, folder, cleanup):
        broker = Broker(free_port(), folder / "kafka")
        cleanup.callback(broker.kill)
        with warming_up(PRESETS["paper"]()), warming_up(PRESETS["adaptive"]()):
            broker.start()
        self.cluster = Cluster(broker.address)
        hook = ThreadingHTTPServer((LOOPBACK, 0), _Hook)
        self.requests = hook.requests = queue.Queue()
        threading.Thread(target=hook.serve_forever, daemon=True).start()
        self.processes, workers = [], []

        def start(log, *words):
            self.processes.append(
                spawn([sys.executable, "-m", "rcpd_streams", *words, "--broker", broker.address], log)
            )
            cleanup.callback(end, self.processes[-1])
            return self.processes[-1]

        for preset, rule in RULES.items():
            port, log = free_port(), folder / f"{preset}-worker.log"
            words = f"worker --preset={preset} --app-id={preset} --interval=1s --grace=100ms --partitions=1"
            words += f" --input-topic={preset}-views --output-topic={preset}-changes --web-port={port}"
            workers.append(Worker(start(log, *words.split(), f"--data-dir={folder / preset}"), port, log))
            words = f"scale {rule} --topic={preset}-changes --group={preset}-scale --hold-down={WINDOW_SECONDS}s"
            words += (
                f" --min-caches={LEAST} --max-caches={MOST} --webhook=http://{LOOPBACK}:{hook.server_port}/{preset}"
            )
            start(folder / f"{preset}-scale.log", *words.split())
        deadline = time.monotonic() + 180
        logs = [folder / f"{preset}-scale.log" for preset in RULES]
        while not (all(each.partitions() for each in workers) and all("which knows" in x.read_text() for x in logs)):
            if time.monotonic() > deadline:
                raise RuntimeError("the workers and scalers did not come up")
            time.sleep(0.1)
        self.producer = Producer(self.cluster.config())
        self.producer.list_topics(timeout=15)

    def check_alive(self):
        for process in self.processes:
            if process.poll() is not None:
                raise RuntimeError(f"{process.args} ended")
