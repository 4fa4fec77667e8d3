"""python -m benchmarks.cache_cost numbers|pool FILE...: `rcpd backtest` on real counts, beside its peers."""

import argparse
import re
import subprocess
import sys
from pathlib import Path

import numpy as np

from benchmarks.harness.real_counts import read_counts

HOLD_DOWN_INTERVALS, TYPICAL_CACHES = 10, 10
POOL_SIZES, FULLNESS = (8, 24), 0.7
HEADS = {
    "numbers": "views over capacity | the same, HPA rule | cache time | actions | tuned HPA: cache time | its actions",
    "pool": "caches | rcpd | plain hashing | round robin | bounded loads | route changes",
}


def backtest(path, seconds, *options):
    """Each policy's figures."""
    command = [sys.executable, "-m", "rcpd_streams", "backtest", path, f"--interval={seconds}s", *options]
    lines = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True, check=True).stdout
    rows = (re.split(r"\s\s+", re.sub("[,%]", "", line)) for line in lines.splitlines()[1:])
    return {name: [np.nan if cell == "-" else float(cell) for cell in cells] for name, *cells in rows}


def numbers(path):
    seconds, series = read_counts(path)
    ordered = np.sort(np.concatenate([each.counts for each in series.values()]))
    typical = ordered[np.searchsorted(ordered.cumsum(), ordered.sum() / 2)]  # the interval of the median view
    sizing = f"--capacity={typical / TYPICAL_CACHES / seconds:.9f}", f"--hold-down={HOLD_DOWN_INTERVALS * seconds}s"
    table = backtest(path, seconds, *sizing, "--start-up=5m", "--max-caches=100000")
    own, hpa, tuned = (table[name] for name in ("rcpd", "HPA rule", "HPA rule at equal overload"))
    shares = " | ".join(f"{each[column] / hpa[column]:.2f}" for each in (own, tuned) for column in (0, 2))
    yield f"{own[1]:.2f}% | {hpa[1]:.2f}% | {shares.replace('nan', '-')}"


def pool(path):
    seconds, series = read_counts(path)
    intervals = np.concatenate([each.first + np.arange(len(each.counts)) for each in series.values()])
    totals = np.bincount(intervals - intervals.min(), np.concatenate([each.counts for each in series.values()]))
    keeps = "0" if path.name in options.live else "6h"
    for size in POOL_SIZES:
        capacity, names = np.quantile(totals, 0.99) / size / FULLNESS / seconds, (f"c{each}" for each in range(size))
        table = backtest(
            path, seconds, f"--capacity={capacity:.9f}", f"--pool={','.join(names)}", f"--cache-keeps={keeps}"
        )
        cells = " | ".join(f"{fetches:.2f} / {over:.2f}%" for _, fetches, over, _ in table.values())
        yield f"{size} | {cells} | {table['rcpd'][-1]:,.0f}"


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("kind", choices=HEADS)
parser.add_argument("files", nargs="+", type=Path)
parser.add_argument("--live", nargs="*", default=["twitch_15min.csv.gz", "youtube_live_2min.csv.gz"], metavar="NAME")
options = parser.parse_args()
print(f"| counts | {HEADS[options.kind]} |\n" + "|---" * 7 + "|")
for file in options.files:
    for row in (pool if options.kind == "pool" else numbers)(file):
        print(f"| {file.name.split('.')[0]} | {row} |", flush=True)
