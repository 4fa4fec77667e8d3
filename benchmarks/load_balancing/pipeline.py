"""Kafka, and for each lane that rcpd steers, a worker and a scaler."""

import http.client
from contextlib import closing

from confluent_kafka import Producer

from benchmarks.harness.pipeline import RCPD, read_topic
from benchmarks.harness.waiting import wait_until
from benchmarks.load_balancing.servers import run_until_cleanup
from rcpd.presets import DEFAULT_PRESET, PRESETS
from rcpd_streams.common.warm_up import warming_up
from rcpd_streams.input.dialect import Dialect
from rcpd_streams.kafka.cluster import Cluster
from rcpd_streams.local.broker import Broker
from rcpd_streams.local.ports import LOOPBACK, free_port
from rcpd_streams.output.received import read_changes
from rcpd_streams.worker.kernels import kernel_modules


class Pipeline:
    def __init__(self, folder, cleanup):
        broker = Broker(free_port(), folder / "kafka")
        cleanup.callback(broker.kill)
        with warming_up(PRESETS[DEFAULT_PRESET](), *kernel_modules(Dialect())):  # or each worker would compile the same
            broker.start()
        self._cluster, self._folder, self._cleanup = Cluster(broker.address), folder, cleanup
        self._producer = Producer(self._cluster.config())
        self._processes, self._ports = {}, []

    def start_worker(self, lane, options):
        topics = f"--input-topic={lane}-views --output-topic={lane}-changes --dead-letter-topic={lane}-rejected"
        own = f"--app-id={lane} --partitions=1 --data-dir={self._folder / lane}-worker"
        self._serve(lane, f"worker {topics} {own} {options}")

    def start_scaler(self, lane, options):
        """Returns the URL of its web port."""
        return self._serve(lane, f"scale --topic={lane}-changes --group={lane}-scale {options}")

    def start(self, lane, words):
        log = self._folder / f"{lane}-{words[0]}.log"
        self._processes[log] = run_until_cleanup([*RCPD, *words], log, self._cleanup)

    def wait_until_ready(self):
        wait_until(lambda: self.check_alive() or all(map(_is_ready, self._ports)), "the workers and scalers", 600)
        self._producer.list_topics(timeout=15)

    def check_alive(self):
        for log, process in self._processes.items():
            if process.poll() is not None:
                raise RuntimeError(f"{process.args} ended: {log.read_text()[-1000:]}")

    def ship(self, lane, video, message):
        self._producer.produce(f"{lane}-views", message, video)
        self._producer.poll(0)

    def change_points(self, lane):
        return list(read_changes(read_topic(self._cluster, f"{lane}-changes")))

    def dead_letters(self, lane):
        return len(read_topic(self._cluster, f"{lane}-rejected"))

    def _serve(self, lane, line):
        self._ports.append(port := free_port())
        self.start(lane, [*line.split(), f"--broker={self._cluster.bootstrap}", f"--web-port={port}"])
        return f"http://{LOOPBACK}:{port}"


def _is_ready(port):
    try:
        with closing(http.client.HTTPConnection(LOOPBACK, port, timeout=5)) as connection:
            connection.request("GET", "/readyz")
            return connection.getresponse().status == 200
    except OSError:
        return False
