"""Times a contender on a topic that is already full."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from benchmarks.harness.pipeline import Pipeline

PARTITIONS = 4
LONGEST_SECONDS = 40


def time_workers(count, options, broker, topic, folder, messages):
    with _pipeline(broker, topic, folder) as pipeline:
        workers = [pipeline.start_worker(*options, name=str(number)) for number in range(count)]
        pipeline.wait_until_shared(*workers)
        result = _measure(pipeline, [worker.process for worker in workers], messages)
        if pipeline.dead_letters():
            sys.exit("views were rejected, so not all of them were counted")
        return result


def time_peer(command, broker, topic, folder, messages):
    with _pipeline(broker, topic, folder) as pipeline:
        command = [*command, broker.address, pipeline.app_id, topic, pipeline.folder / "state"]
        with (pipeline.folder / "peer.log").open("w") as log, subprocess.Popen(command, stdout=log, stderr=log) as peer:
            try:
                return _measure(pipeline, [peer], messages)
            finally:
                peer.kill()


def _pipeline(broker, topic, folder):
    pipeline = Pipeline(broker.address, Path(tempfile.mkdtemp(dir=folder)), PARTITIONS, ["--interval", "1m"])
    pipeline.input = topic
    return pipeline


def _measure(pipeline, processes, messages):
    """The slope of the group's committed offsets, past a warm-up, and the share of the machine that was busy."""
    samples = []
    while not samples or time.monotonic() - samples[0][0] < LONGEST_SECONDS:
        if any(process.poll() is not None for process in processes):
            sys.exit(f"a contender died: see its log in {pipeline.folder}")
        done = sum(offset or 0 for offset in pipeline.committed_offsets())
        if done > 0.9 * messages:  # near the end, some partitions have run dry
            break
        if done:
            samples.append((time.monotonic(), done, psutil.cpu_percent()))
        time.sleep(0.1)
    times, offsets, busy = np.array(samples[len(samples) // 4 :]).T
    return np.polyfit(times, offsets, 1)[0], busy.mean()
