"""For one trace: a worker and `rcpd scale` for each detecting policy, and the webhook that they call."""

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
from benchmarks.load_balancing.traces import CAPACITY
from rcpd_streams.kafka.cluster import Cluster
from rcpd_streams.kafka.reader import TopicReader
from rcpd_streams.local.demo.stage import Worker
from rcpd_streams.local.ports import LOOPBACK, free_port
from rcpd_streams.local.processes import spawn
from rcpd_streams.output.received import read_changes

_TICK_DELAY = 0.01  # past the grace


class _Hook(BaseHTTPRequestHandler):
    def do_POST(self):
        request, done = json.loads(self.rfile.read(int(self.headers["Content-Length"]))), threading.Event()
        self.server.requests.put((self.path[1:], request, done))  # the main thread owns the caches
        self.send_response(204 if done.wait(5) else 503)
        self.end_headers()

    def log_message(self, *_):
        pass


class Pipeline:
    """Views carry the trace's own times, so that its days and weeks are the workers'."""

    def __init__(self, broker, trace, folder, cleanup):
        self._trace, self._ticked = trace, -1
        self._cluster, self._folder, self._cleanup, self._processes = Cluster(broker.address), folder, cleanup, []
        self._hook = ThreadingHTTPServer((LOOPBACK, 0), _Hook)
        self.requests = self._hook.requests = queue.Queue()
        threading.Thread(target=self._hook.serve_forever, daemon=True).start()
        cleanup.callback(self._hook.shutdown)
        workers = [self._start_worker(policy) for policy in DETECTING]
        logs = [self._start_scaler(policy) for policy in DETECTING]
        wait_until(lambda: all(worker.partitions() for worker in workers), "the workers")
        wait_until(lambda: all("which knows" in log.read_text() for log in logs), "the scalers")
        self._producer = Producer(self._cluster.config())
        self._producer.list_topics(timeout=15)

    def ship(self, policy, video, log_line, second, views=1):
        time_ms = round((self._trace.first + second) * self._trace.interval_seconds * 1000)
        self._producer.produce(self._topic(policy, "views"), f"{time_ms} {views} {log_line}", video)
        self._producer.poll(0)

    def tick(self, second):
        """A scaler's event time runs no faster than the wall clock, unless messages move it. This video's do."""
        if int(second - _TICK_DELAY) > self._ticked:
            self._ticked = int(second - _TICK_DELAY)
            for policy in DETECTING:
                self.ship(policy, "ticker", "view /ticker 200 0 0 0", second, views=20 * (self._ticked % 2))

    def change_points(self, policy, video):
        with closing(TopicReader(self._cluster, self._topic(policy, "changes"), 1, from_beginning=True)) as reader:
            return [each for batch in reader.to_end() for each in read_changes(batch) if each["video_id"] == video]

    def check_alive(self):
        for process in self._processes:
            if process.poll() is not None:
                raise RuntimeError(f"{process.args} ended")

    def _topic(self, policy, kind):
        return f"{self._folder.name}-{policy}-{kind}"

    def _start_worker(self, policy):
        port, log = free_port(), self._folder / f"{policy}-worker.log"
        words = (
            f"worker --preset={DETECTING[policy].preset} --app-id={self._topic(policy, 'app')} --partitions=1"
            f" --interval={self._trace.interval_seconds}s --web-port={port}"
            f" --input-topic={self._topic(policy, 'views')} --output-topic={self._topic(policy, 'changes')}"
            f" --columns=timestamp,views,{LOG_COLUMNS} --separator=space --id-field=path --id-pattern=^/(.+)"
        )
        return Worker(self._start(log, *words.split(), f"--data-dir={self._folder / policy}-worker"), port, log)

    def _start_scaler(self, policy):
        log, seconds = self._folder / f"{policy}-scale.log", self._trace.interval_seconds
        words = (
            f"scale {DETECTING[policy].scale_options.format(capacity=CAPACITY / seconds)}"
            f" --topic={self._topic(policy, 'changes')} --group={self._topic(policy, 'scale')}"
            f" --min-caches={LEAST} --max-caches={MOST} --hold-down={WINDOW_SECONDS * seconds}s"
            f" --webhook=http://{LOOPBACK}:{self._hook.server_port}/{policy}"
        )
        self._start(log, *words.split())
        return log

    def _start(self, log, *words):
        process = spawn([sys.executable, "-m", "rcpd_streams", *words, "--broker", self._cluster.bootstrap], log)
        self._processes.append(process)
        self._cleanup.callback(end, process)
        return process
