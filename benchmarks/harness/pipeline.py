"""One app on a real broker: its topics, its worker processes, and what they have committed."""

import json
import signal
import subprocess
import sys
import urllib.error
import urllib.request
import uuid
from contextlib import closing, suppress
from pathlib import Path

import orjson
from confluent_kafka import Producer

from benchmarks.harness.traffic import by_time
from benchmarks.harness.waiting import wait_until
from rcpd_streams.kafka.cluster import Cluster, TransientError
from rcpd_streams.kafka.offsets import GroupOffsets, end_offset, written_offset
from rcpd_streams.kafka.reader import TopicReader
from rcpd_streams.kafka.topics import ensure_topic, partition_count
from rcpd_streams.local.ports import free_port
from rcpd_streams.output.demand import demand_topic_for, sites_topic_for, totals_topic_for
from rcpd_streams.worker.config import changelog_topic, exchange_topic

RCPD = [sys.executable, "-m", "rcpd_streams"]
REPOSITORY = Path(__file__).parents[2]


def read_topic(cluster, topic):
    """Every committed record."""
    with closing(TopicReader(cluster, topic, partition_count(cluster, topic), from_beginning=True)) as reader:
        return [record for records in reader.to_end() for record in records]


class WorkerProcess:
    def __init__(self, command, data_dir, log_path, **popen):
        self.data_dir, self.log_path, self.port = data_dir, log_path, free_port()
        with log_path.open("w") as log:
            arguments = [*command, "--data-dir", str(data_dir), "--web-port", str(self.port)]
            self.process = subprocess.Popen(arguments, stdout=log, stderr=log, cwd=REPOSITORY, **popen)

    def log(self):
        return self.log_path.read_text()

    def get(self, path):
        """(status, body), or (None, None) if nothing answers."""
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with opener.open(f"http://127.0.0.1:{self.port}{path}", timeout=5) as response:
                return response.status, json.load(response)
        except urllib.error.HTTPError as error:
            return error.code, json.load(error)
        except OSError:
            return None, None

    def recovered_partitions(self):
        """The partitions that it owns, or None until it is ready."""
        if self.process.poll() is not None:
            raise RuntimeError(f"the worker exited with {self.process.returncode}:\n{self.log()}")
        status, body = self.get("/readyz")
        return body["partitions"] if status == 200 else None

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        return self.process.wait(60)

    def refusal(self):
        """Wait for it to exit with an error, and return that error's line."""
        assert self.process.wait(120) != 0, self.log()
        assert "Traceback" not in self.log(), self.log()
        return self.log().splitlines()[-1]


class Pipeline:
    def __init__(self, address, folder, partitions=2, options=("--interval", "1m", "--session-timeout", "4s")):
        self.cluster = Cluster(address)
        self.folder, self.partitions, self.options = folder, partitions, list(options)
        self.app_id = f"app-{uuid.uuid4().hex[:8]}"
        self.input, self.output, self.rejected = (f"{self.app_id}-{name}" for name in ("views", "changes", "rejected"))
        self.demand_topic = demand_topic_for(self.output)
        self.sites_topic, self.totals_topic = sites_topic_for(self.demand_topic), totals_topic_for(self.demand_topic)
        self.changelog = changelog_topic(self.app_id)
        self.exchange = exchange_topic(self.app_id)
        self.offsets = GroupOffsets(self.cluster, self.app_id)
        self.workers = []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for worker in self.workers:
            worker.stop(signal.SIGKILL)
        self.offsets.close()

    def worker_options(self):
        words = ["--broker", self.cluster.bootstrap, "--app-id", self.app_id, "--partitions", str(self.partitions)]
        words += ["--input-topic", self.input, "--output-topic", self.output, "--dead-letter-topic", self.rejected]
        return [*words, *self.options]

    def start_worker(self, *options, name="a", launcher=RCPD, **popen):
        command = [*launcher, "worker", *self.worker_options(), *options]
        log_path = self.folder / f"worker-{len(self.workers)}-{name}.log"
        self.workers.append(WorkerProcess(command, self.folder / name, log_path, **popen))
        return self.workers[-1]

    def reset(self, *options, **run):
        command = [*RCPD, "reset", "--broker", self.cluster.bootstrap, "--app-id", self.app_id]
        return subprocess.run([*command, "--input-topic", self.input, *options], capture_output=True, text=True, **run)

    def wait_until_shared(self, *workers, timeout=120):
        """Wait until these workers have recovered every partition between them, evenly."""

        def shared():
            owned = [worker.recovered_partitions() for worker in workers]
            if None in owned or max(map(len, owned)) > min(map(len, owned)) + 1:
                return False
            return sorted(number for numbers in owned for number in numbers) == list(range(self.partitions))

        wait_until(shared, "the workers to recover", timeout)

    def producer(self, **config):
        ensure_topic(self.cluster, self.input, self.partitions)
        return Producer(self.cluster.config(partitioner="murmur2_random", enable_idempotence=True, **config))

    def send(self, rows, producer=None):
        """Send (video, time in ms, views) rows."""
        producer = producer or self.producer()
        for video, time_ms, views in rows:
            producer.produce(self.input, orjson.dumps({"timestamp": time_ms, "views": views}), video)
        assert producer.flush(120) == 0

    def close_intervals(self, time_ms, producer=None):
        """Move every partition's clock to this time."""
        producer = producer or self.producer()
        for partition in range(self.partitions):
            producer.produce(self.input, orjson.dumps({"timestamp": time_ms, "views": 0}), "clock", partition)
        assert producer.flush(120) == 0

    def committed_offsets(self, topic=None):
        def look_up():
            with suppress(TransientError):  # a broker that has just started is still loading its groups
                return self.offsets.read(topic or self.input, range(self.partitions))

        return wait_until(look_up, "the group's offsets")

    def wait_until_drained(self, timeout=120):
        self._wait_until_read(self.input, timeout)
        if partition_count(self.cluster, self.exchange):
            self._wait_until_read(self.exchange, timeout, written_offset)

    def _wait_until_read(self, topic, timeout, end_of=end_offset):
        ends = [end_of(self.cluster, topic, number) for number in range(self.partitions)]

        def drained():
            if self.workers and all(worker.process.poll() is not None for worker in self.workers):
                raise RuntimeError(f"no worker runs. The last one logged:\n{self.workers[-1].log()}")
            offsets = zip(self.committed_offsets(topic), ends, strict=True)
            return all(offset is not None and offset >= end for offset, end in offsets)

        wait_until(drained, "the workers to read all input", timeout)

    def read(self, topic):
        return read_topic(self.cluster, topic)

    def change_points(self):
        return by_time(orjson.loads(record.value()) for record in self.read(self.output))

    def demand(self, topic=None):
        """(key, value, headers), by key and then in order."""
        records = sorted(self.read(topic or self.demand_topic), key=lambda record: record.key())
        return [(record.key(), record.value(), record.headers() or []) for record in records]

    def dead_letters(self):
        """(key, value, headers), by the rejected message's partition and offset."""
        letters = [
            (record.key(), record.value(), {name: value.decode() for name, value in record.headers()})
            for record in self.read(self.rejected)
        ]
        return sorted(letters, key=lambda letter: (int(letter[2]["partition"]), int(letter[2]["offset"])))
