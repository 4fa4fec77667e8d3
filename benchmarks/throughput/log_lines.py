"""python -m benchmarks.throughput.log_lines [--lines N]: a CDN's log lines a second, beside a bare loop."""

import argparse
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.harness.pipeline import Pipeline
from benchmarks.throughput.contenders import PEERS
from benchmarks.throughput.load import interval_producer, zipf_intervals
from benchmarks.throughput.timing import PARTITIONS, time_peer, time_workers
from rcpd_streams.local.broker import Broker
from rcpd_streams.local.ports import free_port

PATTERN = r"^/v/([^/]+)/master\.m3u8"
AGENT = "Player/4.2 (Linux; Android 14; TV)"
FORMATS = {  # a line, and the worker's options for it
    "JSON": (
        '{{"time":"{iso}Z","client":"192.0.2.7","request":{{"url":"{url}"}},"status":{status},"agent":"{agent}"}}',
        [],
    ),
    "combined": (
        '192.0.2.7 - - [{local} +0000] "GET {url} HTTP/2.0" {status} 51200 "https://example.com/watch" "{agent}"',
        [],
    ),
    "delimited": (
        "{iso}Z\t192.0.2.7\t{url}\t{status}\thttps://example.com/watch/a-page-of-some-length\t{agent}",
        ["--columns=time,client,url,status,referer,agent"],
    ),
}


def fill(pipeline, lines, form):
    """With no keys. A third are views, and each query string is another."""
    rng, producer = np.random.default_rng(1), interval_producer(pipeline)
    for times_ms, videos in zipf_intervals(rng, lines):
        times = times_ms.astype("M8[ms]")
        minute = times[0].item().strftime("%d/%b/%Y:%H:%M:")
        draws = rng.integers(0, 2**62, len(videos)).tolist()
        for number, (iso, video, draw) in enumerate(zip(times.astype(str).tolist(), videos, draws, strict=True)):
            url = f"/v/{video}/{'part-17.ts' if draw % 3 else 'master.m3u8'}?session={draw:016x}"
            line = form.format(
                iso=iso, local=minute + iso[17:19], url=url, status=200 if draw % 50 else 404, agent=AGENT
            )
            producer.produce(pipeline.input, line, partition=number % PARTITIONS)
        producer.flush()


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--lines", type=int, default=4_000_000)
lines, folder = parser.parse_args().lines, Path(tempfile.mkdtemp(prefix="rcpd-throughput-"))
print(f"{'format':12}{'rcpd':>10}{'bare loop':>11}{'rcpd is':>9}")
with Broker(free_port(), folder / "kafka") as broker:
    for name, (form, options) in FORMATS.items():
        with Pipeline(broker.address, folder, PARTITIONS) as source:
            fill(source, lines, form)
        job = (broker, source.input, folder, lines)
        own, _ = time_workers(1, ["--repartition", f"--id-pattern={PATTERN}", "--where=status=200", *options], *job)
        bare, _ = time_peer([sys.executable, PEERS / "bare_log_loop.py", name, PATTERN], *job)
        print(f"{name:12}{own:10,.0f}{bare:11,.0f}{own / bare:8.2f}x", flush=True)
shutil.rmtree(folder)
