"""`rcpd detect` on CSV files, beside a loop that only reads the rows with Python's csv module, and on access logs."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.capacity.common import MEGABYTE, video_id
from benchmarks.harness.pipeline import RCPD
from benchmarks.harness.traffic import MINUTE_MS, START_MS
from benchmarks.throughput.log_formats import PATTERN, as_combined, log_lines

SHAPES = [(2000, 500), (20_000, 500), (2000, 5000)]  # videos, intervals
LOG_LINES, LOG_VIDEOS, LOG_MINUTES = (1_000_000, 10_000_000), 2000, 250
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


def run_logs(folder):
    print(f"\n{'access log':10}{'lines':>12}{'seconds':>9}{'lines/s':>11}{'peak MB':>9}")
    file, options = folder / "access.log", ["--interval=5m", f"--id-pattern={PATTERN}", "--where=status=200"]
    for lines in LOG_LINES:
        write_log(file, lines)
        for command in (["detect"], ["backtest", "--capacity=1"]):
            seconds, peak_mb = timed([*RCPD, *command, file, *options])
            print(f"{command[0]:10}{lines:12,}{seconds:9.1f}{lines / seconds:11,.0f}{peak_mb:9.0f}")


def write_log(file, lines):
    """Of the same videos and hours, however many lines it has."""
    rng, popularity = np.random.default_rng(1), 1 / np.arange(1, LOG_VIDEOS + 1)
    names, size = [video_id(number) for number in range(LOG_VIDEOS)], lines // LOG_MINUTES
    with file.open("w") as output:
        for minute in range(LOG_MINUTES):
            times = np.sort(START_MS + minute * MINUTE_MS + rng.integers(0, MINUTE_MS, size))
            videos = [names[each] for each in rng.choice(LOG_VIDEOS, size, p=popularity / popularity.sum()).tolist()]
            output.writelines(f"{line}\n" for line in log_lines(rng, times, videos, as_combined, False))


with tempfile.TemporaryDirectory(prefix="rcpd-") as scratch:
    run(Path(scratch))
    run_logs(Path(scratch))
