"""python -m benchmarks.throughput [--views N] [--videos N] [--only NAME ...]"""

import argparse
import shutil
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.harness.pipeline import Pipeline
from benchmarks.throughput.contenders import PEER_COMMANDS
from benchmarks.throughput.load import VIDEOS, roomy_producer, zipf_traffic
from benchmarks.throughput.timing import PARTITIONS, in_turns, print_rates, time_peer, time_workers
from rcpd_streams.local.broker import Broker
from rcpd_streams.local.ports import free_port

WORKERS = {  # how many, and their options
    "rcpd": (1, []),
    "rcpd, two workers": (2, []),
    "rcpd, repartition": (1, ["--repartition"]),
}


def fill(pipeline, views, live_videos, spelling):
    """Single-view messages."""
    producer = roomy_producer(pipeline)
    for times, videos in zipf_traffic(np.random.default_rng(1), views, live_videos):
        stamps = times.tolist() if spelling == "numeric" else [f'"{at}Z"' for at in times.astype("M8[ms]").astype(str)]
        for video, stamp in zip(videos, stamps, strict=True):
            producer.produce(pipeline.input, f'{{"video_id":"{video}","timestamp":{stamp}}}', video)
        producer.flush()


def run(name, *job):
    return time_workers(*WORKERS[name], *job) if name in WORKERS else time_peer(PEER_COMMANDS[name](), *job)


def main():
    everyone = [*WORKERS, *PEER_COMMANDS]
    parser = argparse.ArgumentParser(description="Views a second: rcpd beside its peers.")
    parser.add_argument("--views", type=int, default=20_000_000)
    parser.add_argument("--videos", type=int, default=VIDEOS)
    parser.add_argument("--only", nargs="+", choices=everyone[1:], default=everyone[1:], help="beside one worker")
    parser.add_argument("--times", nargs="+", choices=["numeric", "rfc3339"], default=["numeric", "rfc3339"])
    arguments = parser.parse_args()
    folder = Path(tempfile.mkdtemp(prefix="rcpd-throughput-"))
    with Broker(free_port(), folder / "kafka") as broker:
        for spelling in arguments.times:
            with Pipeline(broker.address, folder, PARTITIONS) as source:
                fill(source, arguments.views, arguments.videos, spelling)
            job = (broker, source.input, folder, arguments.views)
            contenders = {name: partial(run, name, *job) for name in ["rcpd", *arguments.only]}
            print_rates(f"views with {spelling} times", in_turns(contenders))
    shutil.rmtree(folder)


main()
