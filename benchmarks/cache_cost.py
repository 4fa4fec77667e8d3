"""python -m benchmarks.cache_cost FILE...: `rcpd backtest` on real counts, priced beside the HPA rule."""

import argparse
import re
import subprocess
import sys
from pathlib import Path

import numpy as np

from benchmarks.harness.real_counts import read_counts

OVERLOAD_PRICE, START_PRICE = 20, 10  # in cache-intervals
TYPICAL_CACHES = 10
DEMAND_FLOOR = 3


def typical_count(counts):
    """That of the interval in which the median view falls."""
    ordered = np.sort(counts)
    return ordered[np.searchsorted(ordered.cumsum(), ordered.sum() / 2)]


def row(path):
    seconds, series = read_counts(path)
    counts = np.concatenate([each.counts for each in series.values()])
    capacity = typical_count(counts) / TYPICAL_CACHES
    options = (
        f"--interval={seconds}s --capacity={capacity / seconds:.9f} --hold-down={START_PRICE * seconds}s"
        f" --max-caches=100000 --demand-floor={DEMAND_FLOOR}"
    )
    command = [sys.executable, "-m", "rcpd_streams", "backtest", path, *options.split()]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    own, hpa, _ = (line.replace(",", "").replace("%", "").split()[-4:] for line in done.stdout.splitlines()[1:])
    hours, over, actions, starts = np.array([own, hpa], dtype=float).T
    cost = hours * 3600 / seconds + OVERLOAD_PRICE * over / 100 * counts.sum() / capacity + START_PRICE * starts
    messages = int(re.search(r"would send ([\d,]+)", done.stderr)[1].replace(",", ""))
    shares = " | ".join(f"{ours / theirs:.2f}" for ours, theirs in (cost, hours, actions))
    per_interval = messages / np.count_nonzero(counts >= DEMAND_FLOOR)
    return f"| {path.name.split('.')[0]} | {shares} | {over[0]:.1f}% | {over[1]:.1f}% | {per_interval:.2f} |"


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("files", nargs="+", type=Path)
files = parser.parse_args().files
print("| counts | cost | cache time | actions | views over capacity | the same, HPA rule | messages an interval |")
print("|---" * 7 + "|")
for file in files:
    print(row(file), flush=True)
