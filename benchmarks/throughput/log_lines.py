"""python -m benchmarks.throughput.log_lines [--lines N] [--formats NAME ...] [--sites] [--only PEER]."""

import argparse
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.harness.pipeline import Pipeline
from benchmarks.throughput.contenders import PEERS, kafka_streams
from benchmarks.throughput.load import roomy_producer, zipf_traffic
from benchmarks.throughput.log_formats import (
    ANY_FILE,
    FORMATS,
    PATTERN,
    WITH_SITES,
    lines_a_message,
    log_lines,
    messages,
    options_for,
)
from benchmarks.throughput.timing import PARTITIONS, in_turns, print_rates, time_peer, time_workers
from rcpd_streams.local.broker import Broker
from rcpd_streams.local.ports import free_port

PEER_NAMES = ["bare loop", "Kafka Streams"]


def fill(pipeline, lines, name, with_sites):
    """With no keys."""
    rng, producer = np.random.default_rng(1), roomy_producer(pipeline)
    for times_ms, videos in zipf_traffic(rng, lines):
        for number, line in enumerate(messages(name, log_lines(rng, times_ms, videos, FORMATS[name], with_sites))):
            producer.produce(pipeline.input, line, partition=number % PARTITIONS)
        producer.flush()


def measure(name, lines, with_sites, only, folder):
    loop = ["bare_site_loop.py", name, ANY_FILE] if with_sites else ["bare_log_loop.py", name, PATTERN]
    peers = {"bare loop": [sys.executable, PEERS / loop[0], *loop[1:]]} if "bare loop" in only else {}
    if name == "JSON" and "Kafka Streams" in only and not with_sites:
        peers["Kafka Streams"] = kafka_streams(f"-Dpattern={PATTERN}")
    with Broker(free_port(), folder / "kafka") as broker, options_for(name, with_sites) as options:
        with Pipeline(broker.address, folder, PARTITIONS) as source:
            fill(source, lines, name, with_sites)
        job = (broker, source.input, folder, lines // lines_a_message(name))
        own = {"rcpd": partial(time_workers, 1, ["--repartition", *options], *job)}
        others = {peer: partial(time_peer, command, *job) for peer, command in peers.items()}
        print_rates(f"{name} lines" + " with sites" * with_sites, in_turns(own | others, lines_a_message(name)))


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--lines", type=int, default=10_000_000)
parser.add_argument("--formats", nargs="+", choices=FORMATS)
parser.add_argument("--sites", action="store_true", help="with 30 sites, and the bytes of segments too")
parser.add_argument("--only", nargs="+", choices=PEER_NAMES, default=PEER_NAMES, help="beside rcpd")
arguments = parser.parse_args()
offered = WITH_SITES if arguments.sites else FORMATS
if not set(arguments.formats or ()) <= set(offered):
    parser.error(f"--sites goes with the formats {', '.join(offered)}")
for each in arguments.formats or offered:
    with tempfile.TemporaryDirectory(prefix="rcpd-throughput-") as scratch:
        measure(each, arguments.lines, arguments.sites, arguments.only, Path(scratch))
