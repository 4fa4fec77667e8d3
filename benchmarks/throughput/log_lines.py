"""python -m benchmarks.throughput.log_lines [--lines N] [--formats NAME ...]: a CDN's log lines a second."""

import argparse
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.harness.pipeline import Pipeline
from benchmarks.throughput.contenders import PEERS, kafka_streams
from benchmarks.throughput.load import roomy_producer, zipf_traffic
from benchmarks.throughput.log_formats import FORMATS, PATTERN, log_lines, options_for
from benchmarks.throughput.timing import PARTITIONS, in_turns, print_rates, time_peer, time_workers
from rcpd_streams.local.broker import Broker
from rcpd_streams.local.ports import free_port

OPTIONS = ["--repartition", f"--id-pattern={PATTERN}", "--where=status=200"]


def fill(pipeline, lines, spell):
    """With no keys."""
    rng, producer = np.random.default_rng(1), roomy_producer(pipeline)
    for times_ms, videos in zipf_traffic(rng, lines):
        for number, line in enumerate(log_lines(rng, times_ms, videos, spell)):
            producer.produce(pipeline.input, line, partition=number % PARTITIONS)
        producer.flush()


def measure(name, lines, folder):
    peers = {"bare loop": [sys.executable, PEERS / "bare_log_loop.py", name, PATTERN]}
    if name == "JSON":
        peers["Kafka Streams"] = kafka_streams(f"-Dpattern={PATTERN}")
    with Broker(free_port(), folder / "kafka") as broker, options_for(name) as options:
        with Pipeline(broker.address, folder, PARTITIONS) as source:
            fill(source, lines, FORMATS[name])
        job = (broker, source.input, folder, lines)
        own = {"rcpd": partial(time_workers, 1, [*OPTIONS, *options], *job)}
        others = {peer: partial(time_peer, command, *job) for peer, command in peers.items()}
        print_rates(f"{name} lines", in_turns(own | others))


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--lines", type=int, default=10_000_000)
parser.add_argument("--formats", nargs="+", choices=FORMATS, default=FORMATS)
arguments = parser.parse_args()
for each in arguments.formats:
    with tempfile.TemporaryDirectory(prefix="rcpd-throughput-") as scratch:
        measure(each, arguments.lines, Path(scratch))
