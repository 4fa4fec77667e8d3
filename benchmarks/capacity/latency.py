"""From an interval's closing to the consumer, on a live stream with 100,000 live videos."""

import threading
import time

import numpy as np
import orjson
from confluent_kafka import Consumer, TopicPartition

from benchmarks.capacity.common import bulk_producer, send_counts
from benchmarks.harness.pipeline import Pipeline
from rcpd_streams.input.times import parse_time

VIDEOS, BUSY = 100_000, 1000
INTERVAL_MS, GRACE_MS, TICK_MS = 2000, 1000, 100
WARM_UP, TIMED = 25, 100
MESSAGES_PER_TICK = 500
PARTITIONS = 4


def run(broker, folder):
    options = ["--interval", f"{INTERVAL_MS}ms", "--grace", f"{GRACE_MS}ms"]
    with Pipeline(broker.address, folder, PARTITIONS, options) as pipeline:
        pipeline.wait_until_shared(pipeline.start_worker())
        first_ms = (int(time.time() * 1000) // INTERVAL_MS + 1) * INTERVAL_MS
        traffic = threading.Thread(target=play, args=(pipeline, first_ms))
        traffic.start()
        consumer = Consumer(pipeline.cluster.config(group_id="latency", fetch_wait_max_ms=50))
        consumer.assign([TopicPartition(pipeline.output, number, 0) for number in range(PARTITIONS)])
        delays, intervals = [], set()
        while traffic.is_alive():
            if (message := consumer.poll(0.1)) is not None:
                detected_ms = parse_time(orjson.loads(message.value())["detected_at"])
                if detected_ms > first_ms + WARM_UP * INTERVAL_MS:
                    delays.append(time.time() - (detected_ms + GRACE_MS) / 1000)
                    intervals.add(detected_ms)
        consumer.close()
        rejected = len(pipeline.dead_letters())
    median, high, worst = np.percentile(delays, [50, 99, 100])
    print(f"closing to consumer: {len(delays)} change points in {len(intervals)} intervals, {rejected} dead letters")
    print(f"  median {median:.2f} s, 99th percentile {high:.2f} s, worst {worst:.2f} s")


def play(pipeline, first_ms):
    """A long tail of single views, and busy videos whose level flips now and then."""
    rng, producer = np.random.default_rng(1), bulk_producer(pipeline)
    ticks = INTERVAL_MS // TICK_MS
    high, tail = np.zeros(BUSY, bool), rng.permutation(np.arange(BUSY, VIDEOS))
    for tick in range((WARM_UP + TIMED) * ticks):
        now_ms = first_ms + tick * TICK_MS
        time.sleep(max(now_ms / 1000 - time.time(), 0))
        busy = np.arange(tick % ticks, BUSY, ticks)
        high[busy] ^= rng.random(len(busy)) < 1 / 40
        send_counts(pipeline, producer, busy, rng.poisson(np.where(high[busy], 1000, 100)), now_ms)
        viewed = tail.take(np.arange(MESSAGES_PER_TICK) + tick * MESSAGES_PER_TICK, mode="wrap")
        send_counts(pipeline, producer, viewed, np.ones_like(viewed), now_ms)
    producer.flush()
