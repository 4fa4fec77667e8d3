"""`rcpd detect` on CSV files, as a whole command, beside a loop that only reads the rows with Python's csv module."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.capacity.common import MEGABYTE, video_id
from benchmarks.harness.pipeline import RCPD
from benchmarks.harness.traffic import START_MS

SHAPES = [(2000, 500), (20_000, 500), (2000, 5000)]  # videos, intervals
READ_ONLY = "import csv, sys; sum(int(row[2]) for row in csv.reader(open(sys.argv[1])) if row[2] != 'views')"


def run(folder):
    print(f"{'videos':>8}{'rows':>12}{'seconds':>9}{'rows/s':>11}{'peak MB':>9}{'speed / csv loop':>18}")
    file = folder / "views.csv"
    write(file, 2, 2)
    timed([*RCPD, "detect", file, "--interval", "5m"])  # compiles the detector, if this is its first use
    for videos, intervals in SHAPES:
        write(file, videos, intervals)
        seconds, peak_mb = timed([*RCPD, "detect", file, "--interval", "5m", "--format", "jsonl"])
        peer_seconds, _ = timed([sys.executable, "-c", READ_ONLY, file])
        rows = videos * intervals
        print(f"{videos:8,}{rows:12,}{seconds:9.1f}{rows / seconds:11,.0f}{peak_mb:9.0f}{peer_seconds / seconds:18.2f}")


def write(file, videos, intervals):
    rng = np.random.default_rng(1)
    names, levels = [video_id(number) for number in range(videos)], 10 ** rng.uniform(1, 3, videos)
    with file.open("w") as output:
        output.write("video_id,timestamp,views\n")
        for interval in range(intervals):
            levels *= np.where(rng.random(videos) < 0.001, np.where(levels < 100, 4, 1 / 4), 1)
            stamp = f"{np.datetime64(START_MS // 1000 + 300 * interval, 's')}Z"
            counts = rng.poisson(levels).tolist()
            output.writelines(f"{name},{stamp},{count}\n" for name, count in zip(names, counts, strict=True))


def timed(command):
    started = time.monotonic()
    _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL).pid, 0)
    if status:
        sys.exit(f"{command} failed")
    return time.monotonic() - started, usage.ru_maxrss * 1024 / MEGABYTE


with tempfile.TemporaryDirectory(prefix="rcpd-") as scratch:
    run(Path(scratch))
