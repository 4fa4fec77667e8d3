"""Parses each message and adds it to a count in memory: no windows, checks or stored state."""

import sys
from collections import defaultdict

import orjson
from confluent_kafka import Consumer

broker, group, topic, _ = sys.argv[1:]
consumer = Consumer(
    {
        "bootstrap.servers": broker,
        "group.id": group,
        "auto.offset.reset": "earliest",
        "auto.commit.interval.ms": 500,
        "fetch.queue.backoff.ms": 10,  # at the default of 1 s, the loop would mostly wait
    }
)
consumer.subscribe([topic])
counts = defaultdict(int)
while True:
    for message in consumer.consume(10_000, 0.1):
        view = orjson.loads(message.value())
        counts[view["video_id"]] += view.get("views", 1)
