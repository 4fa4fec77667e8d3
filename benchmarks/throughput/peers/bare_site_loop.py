"""As the bare log loop, with views and bytes for each video and site. A manifest is a view, and any file has bytes."""

import io
import re
import sys
from collections import defaultdict
from pathlib import Path

import fastavro
import orjson
from consumer import subscribed

kind, search = sys.argv[1], re.compile(sys.argv[2]).search
request = re.compile(r'"[A-Z]+ ([^ ]+) [^"]*" (\d+) (\d+) "[^"]*" "[^"]*" (\S+)').search
schema = fastavro.schema.load_schema(Path(__file__).with_name("site_line.avsc"))
consumer, sums = subscribed(*sys.argv[3:6]), defaultdict(lambda: [0, 0])
while True:
    for message in consumer.consume(10_000, 0.1):
        if kind == "JSON":
            line = orjson.loads(message.value())
            url, is_served, site, size = line["request"]["url"], line["status"] == 200, line["site"], line["bytes"]
        elif kind == "Avro":
            line = fastavro.schemaless_reader(io.BytesIO(message.value()[5:]), schema)
            url, is_served, site, size = line["request"]["url"], line["status"] == 200, line["site"], line["bytes"]
        elif kind == "delimited":
            _, _, url, status, _, _, site, size = message.value().decode().split("\t")
            is_served = status == "200"
        else:
            text = message.value().decode() if kind == "combined" else orjson.loads(message.value())["log"]
            url, status, size, site = request(text).groups()
            is_served = status == "200"
        if is_served and (match := search(url)):
            own = sums[match[1], site]
            own[0] += ".m3u8" in url
            own[1] += int(size)
