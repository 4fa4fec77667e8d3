"""Times a contender on a topic that is already full."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.harness.pipeline import Pipeline

PARTITIONS = 4
ROUNDS = 3
LONGEST_SECONDS, LONGEST_JAVA_SECONDS = 15, 40  # a JVM takes that long to warm up


def in_turns(contenders, scale=1):
    """For each, its median rate, and the median, least and most of the first one's rate over its own in a round."""
    rates = scale * np.array([[run() for run in contenders.values()] for _ in range(ROUNDS)])
    ratios = np.percentile(rates[:, :1] / rates, [50, 0, 100], axis=0)
    return dict(zip(contenders, np.column_stack([np.median(rates, axis=0), *ratios]).tolist(), strict=True))


def print_rates(title, rates):
    print(f"\n{title:28}{'a second':>10}   rcpd is")
    for name, (rate, ratio, least, most) in rates.items():
        print(f"{name:28}{rate:10,.0f}{ratio:9.2f}x ({least:.2f} to {most:.2f})", flush=True)


def time_workers(count, options, broker, topic, folder, messages):
    with _pipeline(broker, topic, folder) as pipeline:
        workers = [pipeline.start_worker(*options, name=str(number)) for number in range(count)]
        pipeline.wait_until_shared(*workers)
        result = _measure(pipeline, [worker.process for worker in workers], messages, LONGEST_SECONDS)
        if pipeline.dead_letters():
            sys.exit("views were rejected, so not all of them were counted")
        if not workers[0].get("/hottest")[1]["videos"]:
            sys.exit("no video was counted")
        return result


def time_peer(command, broker, topic, folder, messages):
    with _pipeline(broker, topic, folder) as pipeline:
        command = [*command, broker.address, pipeline.app_id, topic, pipeline.folder / "state"]
        with (pipeline.folder / "peer.log").open("w") as log, subprocess.Popen(command, stdout=log, stderr=log) as peer:
            try:
                return _measure(
                    pipeline, [peer], messages, LONGEST_JAVA_SECONDS if command[0] == "java" else LONGEST_SECONDS
                )
            finally:
                peer.kill()


def _pipeline(broker, topic, folder):
    pipeline = Pipeline(broker.address, Path(tempfile.mkdtemp(dir=folder)), PARTITIONS, ["--interval", "1m"])
    pipeline.input = topic
    return pipeline


def _measure(pipeline, processes, messages, longest_seconds):
    """The slope of the group's committed offsets, past a warm-up."""
    samples = []
    while not samples or time.monotonic() - samples[0][0] < longest_seconds:
        if any(process.poll() is not None for process in processes):
            sys.exit(f"a contender died: see its log in {pipeline.folder}")
        done = sum(offset or 0 for offset in pipeline.committed_offsets())
        if done > 0.9 * messages:  # near the end, some partitions have run dry
            break
        if done:
            samples.append((time.monotonic(), done))
        time.sleep(0.1)
    times, offsets = np.array(samples[len(samples) // 4 :]).T
    return np.polyfit(times, offsets, 1)[0]
