"""Kafka, a worker and `rcpd scale` for each detecting policy, and the webhook that they call."""

import json
import queue
import sys
import threading
from contextlib import closing
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from confluent_kafka import Producer

from benchmarks.harness.waiting import wait_until
from benchmarks.load_balancing.policies import DETECTING, LEAST, MOST, WINDOW_SECONDS
from benchmarks.load_balancing.servers import LOG_COLUMNS, end
from rcpd.presets import PRESETS
from rcpd_streams.common.warm_up import warming_up
from rcpd_streams.kafka.cluster import Cluster
from rcpd_streams.kafka.reader import TopicReader
from rcpd_streams.local.broker import Broker
from rcpd_streams.local.demo.stage import Worker
from rcpd_streams.local.ports import LOOPBACK, free_port
from rcpd_streams.local.processes import spawn
from rcpd_streams.output.received import read_changes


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
        self._cluster, self._folder, self._cleanup, self._processes = Cluster(broker.address), folder, cleanup, []
        self._hook = ThreadingHTTPServer((LOOPBACK, 0), _Hook)
        self.requests = self._hook.requests = queue.Queue()
        threading.Thread(target=self._hook.serve_forever, daemon=True).start()
        workers = [self._start_worker(policy) for policy in DETECTING]
        logs = [self._start_scaler(policy) for policy in DETECTING]
        wait_until(lambda: all(worker.partitions() for worker in workers), "the workers")
        wait_until(lambda: all("which knows" in log.read_text() for log in logs), "the scalers")
        self._producer = Producer(self._cluster.config())
        self._producer.list_topics(timeout=15)

    def ship(self, policy, video, log_line):
        self._producer.produce(f"{policy}-views", log_line, video)
        self._producer.poll(0)

    def change_points(self, policy, video):
        with closing(TopicReader(self._cluster, f"{policy}-changes", 1, from_beginning=True)) as reader:
            return [each for batch in reader.to_end() for each in read_changes(batch) if each["video_id"] == video]

    def check_alive(self):
        for process in self._processes:
            if process.poll() is not None:
                raise RuntimeError(f"{process.args} ended")

    def _start_worker(self, policy):
        port, log = free_port(), self._folder / f"{policy}-worker.log"
        words = (
            f"worker {DETECTING[policy].worker_options} --app-id={policy} --interval=1s --grace=100ms --partitions=1"
            f" --input-topic={policy}-views --output-topic={policy}-changes --web-port={port}"
            f" --columns={LOG_COLUMNS} --separator=space --id-field=path --id-pattern=^/(.+)"
        )
        return Worker(self._start(log, *words.split(), f"--data-dir={self._folder / policy}"), port, log)

    def _start_scaler(self, policy):
        log = self._folder / f"{policy}-scale.log"
        words = (
            f"scale {DETECTING[policy].scale_options} --topic={policy}-changes --group={policy}-scale"
            f" --min-caches={LEAST} --max-caches={MOST} --hold-down={WINDOW_SECONDS}s"
            f" --webhook=http://{LOOPBACK}:{self._hook.server_port}/{policy}"
        )
        self._start(log, *words.split())
        return log

    def _start(self, log, *words):
        process = spawn([sys.executable, "-m", "rcpd_streams", *words, "--broker", self._cluster.bootstrap], log)
        self._processes.append(process)
        self._cleanup.callback(end, process)
        return process
