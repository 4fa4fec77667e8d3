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
after_status = re.compile(r' (\d+) \d+ - - [^"]*"[A-Z]+ ([^ ]+)').search
played = re.compile(r"cid%3D%22([^%]+)%22%2Cot%3Dm").search  # without decoding the query string
consumer, counts = subscribed(*sys.argv[3:6]), defaultdict(int)
while kind.startswith("JSON-"):
    for message in consumer.consume(100, 0.1):
        if kind == "JSON-lines":
            lines = map(orjson.loads, message.value().splitlines())
        else:
            lines = orjson.loads(message.value()) if kind == "JSON-array" else orjson.loads(message.value())["records"]
        for line in lines:
            if line["status"] == 200 and (match := search(line["request"]["url"])):
                counts[match[1]] += 1
search, kind = (
    (played, "JSON") if kind == "CMCD" else (search, "combined" if kind in ("unknown", "line-format") else kind)
)
while True:
    for message in consumer.consume(10_000, 0.1):
        if kind == "JSON":
            line = orjson.loads(message.value())
            url, is_served = line["request"]["url"], line["status"] == 200
        elif kind == "Avro":
            line = fastavro.schemaless_reader(io.BytesIO(message.value()[5:]), schema)
            url, is_served = line["request"]["url"], line["status"] == 200
        else:
            if kind == "wrapped":
                url, status = request(orjson.loads(message.value())["log"]).groups()
            elif kind == "combined":
                url, status = request(message.value().decode()).groups()
            elif kind == "HAProxy":
                status, url = after_status(message.value().decode()).groups()
            else:
                url, status = message.value().decode().split("\t")[2:4]
            is_served = status == "200"
        if is_served and (match := search(url)):
            counts[match[1]] += 1
