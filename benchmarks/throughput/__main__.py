"""python -m benchmarks.throughput [--views N] [--only NAME ...]"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from benchmarks.harness.pipeline import Pipeline
from benchmarks.harness.traffic import MINUTE_MS, START_MS
from benchmarks.throughput.contenders import PEER_COMMANDS
from rcpd_streams.local.broker import Broker
from rcpd_streams.local.ports import free_port

VIDEOS = 10_000
VIEWS_PER_INTERVAL = 100_000
PARTITIONS = 4
WORKERS = {  # how many, and their options
    "rcpd": (1, []),
    "rcpd, two workers": (2, []),
    "rcpd, repartition": (1, ["--repartition"]),
    "rcpd, ID pattern": (1, ["--id-field=video_id", "--id-pattern=^(\\w+)$", "--where=status!=404"]),
}


def fill(pipeline, views, spelling):
    """Single-view messages of videos whose popularity follows Zipf's law."""
    rng = np.random.default_rng(1)
    popularity = 1 / np.arange(1, VIDEOS + 1)
    names = [rng.bytes(6).hex()[:11] for _ in range(VIDEOS)]
    producer = pipeline.producer(linger_ms=50, queue_buffering_max_messages=2 * VIEWS_PER_INTERVAL)
    for interval in range(views // VIEWS_PER_INTERVAL):
        times = np.sort(START_MS + interval * MINUTE_MS + rng.integers(0, MINUTE_MS, VIEWS_PER_INTERVAL))
        stamps = times.tolist() if spelling == "numeric" else [f'"{at}Z"' for at in times.astype("M8[ms]").astype(str)]
        videos = rng.choice(VIDEOS, VIEWS_PER_INTERVAL, p=popularity / popularity.sum()).tolist()
        for video, stamp in zip(videos, stamps, strict=True):
            producer.produce(pipeline.input, f'{{"video_id":"{names[video]}","timestamp":{stamp}}}', names[video])
        producer.flush()


def measure(pipeline, processes, views, seconds):
    """The slope of the group's committed offsets, past a warm-up, and the share of the machine that was busy."""
    samples = []
    while not samples or time.monotonic() - samples[0][0] < seconds:
        if any(process.poll() is not None for process in processes):
            sys.exit(f"a contender died: see its log in {pipeline.folder}")
        done = sum(offset or 0 for offset in pipeline.committed_offsets())
        if done > 0.9 * views:  # near the end, some partitions have run dry
            break
        if done:
            samples.append((time.monotonic(), done, psutil.cpu_percent()))
        time.sleep(0.1)
    times, offsets, busy = np.array(samples[len(samples) // 4 :]).T
    return np.polyfit(times, offsets, 1)[0], busy.mean()


def run(name, broker, topic, folder, arguments):
    with Pipeline(broker.address, Path(tempfile.mkdtemp(dir=folder)), PARTITIONS, ["--interval", "1m"]) as pipeline:
        pipeline.input = topic
        if name in WORKERS:
            count, options = WORKERS[name]
            workers = [pipeline.start_worker(*options, name=str(number)) for number in range(count)]
            pipeline.wait_until_shared(*workers)
            result = measure(pipeline, [worker.process for worker in workers], arguments.views, arguments.seconds)
            if pipeline.dead_letters():
                sys.exit("views were rejected, so not all of them were counted")
            return result
        command = [*PEER_COMMANDS[name](), broker.address, pipeline.app_id, topic, pipeline.folder / "state"]
        with (pipeline.folder / "peer.log").open("w") as log, subprocess.Popen(command, stdout=log, stderr=log) as peer:
            try:
                return measure(pipeline, [peer], arguments.views, arguments.seconds)
            finally:
                peer.kill()


def main():
    everyone = [*WORKERS, *PEER_COMMANDS]
    parser = argparse.ArgumentParser(description="Views a second: rcpd beside its peers.")
    parser.add_argument("--views", type=int, default=10_000_000)
    parser.add_argument("--seconds", type=float, default=40, help="the longest that one contender is timed for")
    parser.add_argument("--only", nargs="+", choices=everyone[1:], default=everyone[1:], help="beside one worker")
    parser.add_argument("--times", nargs="+", choices=["numeric", "rfc3339"], default=["numeric", "rfc3339"])
    arguments = parser.parse_args()
    folder = Path(tempfile.mkdtemp(prefix="rcpd-throughput-"))
    print(f"{'times':9}{'contender':19}{'views/s':>10}{'rcpd is':>10}{'CPUs busy':>11}")
    with Broker(free_port(), folder / "kafka") as broker:
        for spelling in arguments.times:
            with Pipeline(broker.address, folder, PARTITIONS) as source:
                fill(source, arguments.views, spelling)
            rates = {}
            for name in ["rcpd", *arguments.only]:
                rates[name], busy = run(name, broker, source.input, folder, arguments)
                print(f"{spelling:9}{name:19}{rates[name]:10,.0f}{rates['rcpd'] / rates[name]:9.2f}x{busy:10.0f}%")
    shutil.rmtree(folder)


main()
