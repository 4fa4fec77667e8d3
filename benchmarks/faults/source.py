"""Endless input from a transactional producer: views, bad and late messages, and batches that it aborts."""

import itertools
import threading

import numpy as np
import orjson
from confluent_kafka import KafkaException

from benchmarks.harness.traffic import MINUTE_MS, START_MS
from rcpd_streams.kafka.cluster import TransientError

VIDEOS = 300
LIFETIME = 400  # intervals, after which an ID is replaced, so that videos are forgotten and slots used again
INTERVALS_PER_BATCH = 3
PAUSE_SECONDS = 0.4


class Source(threading.Thread):
    def __init__(self, pipeline, seed, scattered=False):
        super().__init__(daemon=True)
        self.pipeline, self.rng = pipeline, np.random.default_rng(seed)
        self.scattered = scattered  # over the partitions, whatever the key
        self.stopping = threading.Event()
        self.levels = self.rng.uniform(5, 300, VIDEOS)
        self.high = np.zeros(VIDEOS, bool)
        self.ages = self.rng.integers(0, LIFETIME, VIDEOS)
        self.minutes = itertools.count()
        self.sent = self.aborted = 0
        self.finished_cleanly = False

    def run(self):
        while not self.finished_cleanly:
            try:
                self.send_batches(self.pipeline.producer(transactional_id=f"{self.pipeline.app_id}-source"))
            except (KafkaException, TransientError):  # a new producer settles the open transaction
                continue

    def send_batches(self, producer):
        producer.init_transactions(60)
        while not self.stopping.wait(PAUSE_SECONDS):
            abort = self.rng.random() < 0.2
            batch = [message for _ in range(INTERVALS_PER_BATCH) for message in self.interval(next(self.minutes))]
            for commit in [False] * abort + [True]:
                producer.begin_transaction()
                for key, value in batch:
                    partition = int(self.rng.integers(self.pipeline.partitions)) if self.scattered else -1
                    producer.produce(self.pipeline.input, value, key, partition)
                producer.flush(60)
                (producer.commit_transaction if commit else producer.abort_transaction)(60)
            self.sent, self.aborted = self.sent + len(batch), self.aborted + abort
        self.finished_cleanly = True

    def interval(self, minute):
        rng, start_ms = self.rng, START_MS + minute * MINUTE_MS
        self.high ^= rng.random(VIDEOS) < 1 / 100
        counts = rng.poisson(self.levels * np.where(self.high, 5, 1)).tolist()
        times = np.sort(start_ms + rng.integers(0, MINUTE_MS, VIDEOS)).tolist()
        for video, time_ms in zip(rng.permutation(VIDEOS).tolist(), times, strict=True):
            key = f"video-{video}-{(minute + self.ages[video]) // LIFETIME % 3}"
            yield key, orjson.dumps({"timestamp": time_ms, "views": counts[video]})
            if rng.random() < 0.002:
                late = orjson.dumps({"timestamp": time_ms - 3 * MINUTE_MS})
                yield key, [b"not json", b'{"timestamp": "2999-01-01T00:00:00Z"}', late][rng.integers(3)]
