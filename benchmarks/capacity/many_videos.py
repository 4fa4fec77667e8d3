"""Closing an interval, memory, heartbeats and takeover, with 100,000 and with 1,000,000 live videos."""

import re
import signal
import sys
import time
from datetime import datetime

import numpy as np

from benchmarks.capacity.common import bulk_producer, changelog_mb, peak_resident_mb, send_counts, zipf_rates
from benchmarks.harness.pipeline import Pipeline
from benchmarks.harness.traffic import MINUTE_MS, START_MS
from benchmarks.harness.waiting import wait_until
from rcpd.tracking.videos.history import RECENT_INTERVALS

OPTIONS = ["--interval", "1m", "--verbose"]
WARM_UP, TIMED = RECENT_INTERVALS + 2, 9  # so that the state has its full size
CHECKPOINT = re.compile(r"^(.{23}) DEBUG .* checkpoint of (\d+) bytes \((\d+) before", re.MULTILINE)


def run(broker, folder):
    small, large = (measure(broker, folder / str(videos), videos) for videos in (100_000, 1_000_000))
    print(f"{'one worker, one partition':44}{'100,000':>10}{'1,000,000':>11}{'ratio':>7}")
    for name in small:
        print(f"{name:44}{small[name]:10.2f}{large[name]:11.2f}{large[name] / small[name]:7.1f}")


def measure(broker, folder, videos):
    folder.mkdir()
    rng = np.random.default_rng(1)
    rates = zipf_rates(rng, videos)
    with Pipeline(broker.address, folder, 1, OPTIONS) as pipeline:
        owner = pipeline.start_worker(launcher=[sys.executable, "-m", "benchmarks.capacity.timed_heartbeats"])
        producer, closings = bulk_producer(pipeline), []

        def send(counts, time_ms):
            send_counts(pipeline, producer, np.flatnonzero(counts), counts[counts > 0], time_ms)
            producer.flush()

        def close(start_ms):
            """The seconds from the message that ends the interval until its checkpoint has committed."""
            pipeline.wait_until_drained()
            earlier, sent = len(checkpoints(owner)), datetime.now()
            pipeline.close_intervals(start_ms + MINUTE_MS + 5000, producer)
            pipeline.wait_until_drained()
            later = wait_until(lambda: checkpoints(owner)[earlier:], "the checkpoint")
            return (max(later, key=lambda each: each[1])[0] - sent).total_seconds()

        for interval in range(WARM_UP + TIMED):
            send(counts := rng.poisson(rates) + (interval == 0), (start_ms := START_MS + interval * MINUTE_MS) + 5000)
            if interval >= WARM_UP - 1:
                closings.append(close(start_ms))
        # One interval in real time, since the checkpoints between two closings write too.
        earlier, started, start_ms = len(checkpoints(owner)), time.monotonic(), start_ms + MINUTE_MS
        for second in range(60):
            send(rng.poisson(rates / 60), start_ms + 5000 + 900 * second)
            time.sleep(max(started + second + 1 - time.monotonic(), 0))
        close(start_ms)
        written, unpacked = np.sum([sizes for _, *sizes in checkpoints(owner)[earlier:]], axis=0)
        beats = [float(at) for at in re.findall(r"heartbeat ([\d.]+)", owner.log())]
        figures = {
            "viewed in an interval (%)": 100 * np.count_nonzero(counts) / videos,
            "close and commit an interval, median (s)": np.median(closings[1:]),
            "close and commit an interval, worst (s)": max(closings[1:]),
            "peak resident memory (MB)": peak_resident_mb(owner),
            "longest time between 1 s heartbeats (s)": np.diff(beats).max(),
            "rows written, a video and interval (bytes)": written / videos,
            "the same before compression": unpacked / videos,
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


def checkpoints(worker):
    """When each committed, its bytes, and those before compression."""
    return [(datetime.fromisoformat(at), int(size), int(full)) for at, size, full in CHECKPOINT.findall(worker.log())]


def takeover_seconds(worker):
    """From the assignment to the first checkpoint."""

    def logged_at(words):
        found = re.search(rf"^(.{{23}}) INFO {words}", worker.log(), re.MULTILINE)
        return found and datetime.fromisoformat(found[1])

    recovered = wait_until(lambda: logged_at("partition 0: recovered"), "the takeover", 300)
    return (recovered - logged_at(r"assigned partitions \[0\]")).total_seconds()
