"""Filters each log line, finds its video, and adds it to a count in memory: no times, checks or stored state."""

import io
import re
import sys
from collections import defaultdict
from pathlib import Path

import fastavro
import orjson
from consumer import subscribed

kind, search = sys.argv[1], re.compile(sys.argv[2]).search
request = re.compile(r'"[A-Z]+ ([^ ]+) [^"]*" (\d+)').search
schema = fastavro.schema.load_schema(Path(__file__).with_name("line.avsc"))
consumer, counts = subscribed(*sys.argv[3:6]), defaultdict(int)
while True:
    for message in consumer.consume(10_000, 0.1):
        if kind == "JSON":
            line = orjson.loads(message.value())
            url, is_served = line["request"]["url"], line["status"] == 200
        elif kind == "Avro":
            line = fastavro.schemaless_reader(io.BytesIO(message.value()[5:]), schema)
            url, is_served = line["request"]["url"], line["status"] == 200
        elif kind == "wrapped":
            url, status = request(orjson.loads(message.value())["log"]).groups()
            is_served = status == "200"
        else:
            text = message.value().decode()
            url, status = request(text).groups() if kind == "combined" else text.split("\t")[2:4]
            is_served = status == "200"
        if is_served and (match := search(url)):
            counts[match[1]] += 1
