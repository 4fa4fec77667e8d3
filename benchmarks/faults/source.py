"""Endless input from a transactional producer: views at sites, outages, bad and late messages, aborted batches."""

import threading
from collections import deque

import numpy as np
import orjson
from confluent_kafka import KafkaException

from benchmarks.harness.traffic import MINUTE_MS, START_MS
from rcpd_streams.kafka.cluster import TransientError

VIDEOS, AT_EVERY_SITE = 300, 50  # the others have one site each
CLIPS, REQUESTS = 3, 30  # videos that come as single views, and their usual number in an interval
SITES, VIEW_BYTES = ("AMS", "FRA", "SIN"), 2_000_000
# The share of each site's logs that still arrives.
LOSSES = {
    "all-logs": (0, 0, 0),
    "most-logs": (0.05, 0.05, 0.05),
    "half-the-logs": (0.5, 0.5, 0.5),
    "a-sites-logs": (1, 0, 1),
}
LIFETIME = 400  # intervals, after which an ID is replaced, so that videos are forgotten and slots used again
INTERVALS_PER_BATCH = 3
PAUSE_SECONDS = 0.4


class Source(threading.Thread):
    def __init__(self, pipeline, seed, scattered=False):
        super().__init__(daemon=True)
        self.pipeline, self.rng = pipeline, np.random.default_rng(seed)
        self.scattered = scattered  # over the partitions, whatever the key
        self.stopping = threading.Event()
        videos, sites = np.indices((VIDEOS, len(SITES)))
        is_watched = (videos < AT_EVERY_SITE) | (videos % len(SITES) == sites)
        self.levels = self.rng.uniform(5, 300, videos.shape) * is_watched
        self.high, self.surging = np.zeros(videos.shape, bool), [False] * CLIPS
        self.outages, self.arriving, self.outage_end = deque(), None, 0
        self.minute = 0
        self.ages = self.rng.integers(0, LIFETIME, VIDEOS)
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
            batch = [message for _ in range(INTERVALS_PER_BATCH) for message in self.next_interval()]
            for commit in [False] * abort + [True]:
                producer.begin_transaction()
                for key, value in batch:
                    partition = int(self.rng.integers(self.pipeline.partitions)) if self.scattered else -1
                    producer.produce(self.pipeline.input, value, key, partition)
                producer.flush(60)
                (producer.commit_transaction if commit else producer.abort_transaction)(60)
            self.sent, self.aborted = self.sent + len(batch), self.aborted + abort
        self.finished_cleanly = True

    def lose_logs(self, kind, intervals):
        """From the next batch on."""
        self.outages.append((LOSSES[kind], intervals))

    @property
    def has_recovered(self):
        return not self.outages and self.minute > self.outage_end + INTERVALS_PER_BATCH

    def next_interval(self):
        minute, self.minute = self.minute, self.minute + 1
        rng, start_ms = self.rng, START_MS + minute * MINUTE_MS
        if self.outages and minute >= self.outage_end:
            self.arriving, length = self.outages.popleft()
            self.outage_end = minute + length
        shares = np.array(self.arriving if minute < self.outage_end else [1] * len(SITES))
        for offset_ms, video, site, views in sorted([*self.counts(minute, shares), *self.requests(shares)]):
            time_ms = start_ms + offset_ms
            yield video, orjson.dumps({"timestamp": time_ms, "views": views, "site": site, "bytes": views * VIEW_BYTES})
            if rng.random() < 0.002:
                late = orjson.dumps({"timestamp": time_ms - 3 * MINUTE_MS, "site": site, "bytes": VIEW_BYTES})
                yield video, [b"not json", b'{"timestamp": "2999-01-01T00:00:00Z"}', late][rng.integers(3)]

    def counts(self, minute, shares):
        """One row for each video and site. Levels jump at one site at a time."""
        self.high ^= self.rng.random(self.high.shape) < 1 / 100
        counts = self.rng.poisson(self.levels * np.where(self.high, 5, 1) * shares)
        for video, site in np.argwhere(counts).tolist():
            name = f"video-{video}-{(minute + self.ages[video]) // LIFETIME % 3}"
            yield int(self.rng.integers(MINUTE_MS)), name, SITES[site], int(counts[video, site])

    def requests(self, shares):
        """Single views, with tenfold surges that begin within an interval, so that demand rises before it closes."""
        rng = self.rng
        for clip, was_surging in enumerate(self.surging):
            self.surging[clip] = is_surging = rng.random() < (0.4 if was_surging else 0.05)
            turn_ms = rng.integers(MINUTE_MS)
            times = rng.integers(MINUTE_MS, size=rng.poisson(10 * REQUESTS))
            sites = rng.integers(len(SITES), size=len(times))
            kept = np.where(np.where(times < turn_ms, was_surging, is_surging), 1, 0.1) * shares[sites]
            for time_ms, site in np.column_stack([times, sites])[rng.random(len(times)) < kept].tolist():
                yield time_ms, f"clip-{clip}", SITES[site], 1
