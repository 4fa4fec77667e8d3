"""Closing an interval, memory, heartbeats and takeover, with 100,000 and with 1,000,000 live videos."""

import re
import signal
import sys
import time
from datetime import datetime

import numpy as np

from benchmarks.capacity.common import bulk_producer, changelog_mb, peak_resident_mb, send_counts
from benchmarks.harness.pipeline import Pipeline
from benchmarks.harness.traffic import MINUTE_MS, START_MS
from benchmarks.harness.waiting import wait_until
from rcpd.tracking.videos.history import RECENT_INTERVALS

OPTIONS = ["--interval", "1m", "--verbose"]
WARM_UP, TIMED = RECENT_INTERVALS + 2, 5  # so that the state has its full size


def run(broker, folder):
    small, large = (measure(broker, folder / str(videos), videos) for videos in (100_000, 1_000_000))
    print(f"{'one worker, one partition':44}{'100,000':>10}{'1,000,000':>11}{'ratio':>7}")
    for name in small:
        print(f"{name:44}{small[name]:10.2f}{large[name]:11.2f}{large[name] / small[name]:7.1f}")


def measure(broker, folder, videos):
    folder.mkdir()
    rng = np.random.default_rng(1)
    rates = np.maximum(videos / 20 / np.arange(1, videos + 1), 0.05)  # Zipf: about a fifth are viewed in an interval
    with Pipeline(broker.address, folder, 1, OPTIONS) as pipeline:
        owner = pipeline.start_worker(launcher=[sys.executable, "-m", "benchmarks.capacity.timed_heartbeats"])
        producer, closings = bulk_producer(pipeline), []
        for interval in range(WARM_UP + TIMED):
            counts = rng.poisson(rates) + (interval == 0)
            start_ms = START_MS + interval * MINUTE_MS
            send_counts(pipeline, producer, np.flatnonzero(counts), counts[counts > 0], start_ms + 5000)
            producer.flush()
            if interval >= WARM_UP - 1:
                pipeline.wait_until_drained()
                started = time.monotonic()
                pipeline.close_intervals(start_ms + MINUTE_MS + 5000, producer)
                pipeline.wait_until_drained()
                closings.append(time.monotonic() - started)
        beats = [float(at) for at in re.findall(r"heartbeat ([\d.]+)", owner.log())]
        written = max(map(int, re.findall(r"checkpoint of (\d+) bytes", owner.log())[-TIMED:]))
        figures = {
            "close and commit an interval, median (s)": np.median(closings[1:]),
            "close and commit an interval, worst (s)": max(closings[1:]),
            "peak resident memory (MB)": peak_resident_mb(owner),
            "longest time between 1 s heartbeats (s)": np.diff(beats).max(),
            "rows written, a video and interval (bytes)": written / videos,
            "changelog on the broker (MB)": changelog_mb(broker, pipeline),
        }
        owner.stop()
        cold = pipeline.start_worker(name="cold")
        figures["take over from nothing (s)"] = takeover_seconds(cold)
        standby = pipeline.start_worker(name="a")  # the first owner's folder is level with the changelog
        pipeline.wait_until_shared(cold, standby)
        assert standby.get("/readyz")[1]["standbys"] == [0]
        cold.stop(signal.SIGKILL)
        figures["take over from a standby (s)"] = takeover_seconds(standby)
        return figures


def takeover_seconds(worker):
    """From the assignment to the first checkpoint."""

    def logged_at(words):
        found = re.search(rf"^(.{{23}}) INFO {words}", worker.log(), re.MULTILINE)
        return found and datetime.fromisoformat(found[1])

    recovered = wait_until(lambda: logged_at("partition 0: recovered"), "the takeover", 300)
    return (recovered - logged_at(r"assigned partitions \[0\]")).total_seconds()
