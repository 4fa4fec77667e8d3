"""Parses each message and adds it to a count in memory: no windows, checks or stored state."""

import sys
from collections import defaultdict

import orjson
from consumer import subscribed

consumer = subscribed(*sys.argv[1:4])
counts = defaultdict(int)
while True:
    for message in consumer.consume(10_000, 0.1):
        view = orjson.loads(message.value())
        counts[view["video_id"]] += view.get("views", 1)
