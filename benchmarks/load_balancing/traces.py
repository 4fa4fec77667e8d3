"""Chooses the traces, by a rule that looks at no detector. A day of views becomes a second of requests."""

import csv
import gzip
from collections import defaultdict
from pathlib import Path

import numpy as np

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
CAPACITY = 10  # requests a second, for one cache
LENGTH, CALM = 220, 110  # days; the paper preset trains on the first 100
CALM_CACHES = 1.25  # which the two caches at the start serve with room to spare


def real_traces(folder):
    """The three videos whose best window has the most days beyond three caches."""
    return {f"{video}_{day}": np.array(rates) for _, video, day, rates in _best(_read(folder))}


def other_windows(folder):
    """The qualifying windows of all other videos. Of two that overlap by half or more, only the better."""
    series, found = _read(folder), []
    for video in series.keys() - {video for _, video, _, _ in _best(series)}:
        taken = []
        for _, _, day, rates in sorted(_windows(video, series[video])):
            if all(abs(np.datetime64(day) - other).astype(int) > LENGTH / 2 for other in taken):
                taken.append(np.datetime64(day))
                found.append(rates)
    return found


def _read(folder):
    series = defaultdict(list)
    for name in ("vevo_daily.csv.gz", "youtube_daily.csv.gz"):
        with gzip.open(folder / name, "rt") as file:
            for row in csv.DictReader(file):
                series[row["video_id"]].append((row["timestamp"][:10], float(row["views"])))
    return series


def _best(series):
    return sorted(min(windows) for video, days in series.items() if (windows := list(_windows(video, days))))[:3]


def _windows(video, days):
    views = np.array([count for _, count in days])
    for start in range(len(views) - LENGTH + 1):
        window = views[start : start + LENGTH]
        if (calm := window[:CALM].mean()) > 0:
            caches = window / calm * CALM_CACHES
            beyond = int((caches > 3).sum())
            if caches[:CALM].max() <= 3 and caches.max() <= 10 and beyond >= 30:
                yield -beyond, video, days[start][0], np.rint(caches * CAPACITY).astype(int).tolist()


def generated_traces():
    shapes = [[12] * 110 + [45] * 110, [12] * 110 + [35] * 50 + [70] * 60, [12] * 110 + [60] * 60 + [20] * 50]
    return {f"generated-{seed}": np.random.default_rng(seed).poisson(shape) for seed, shape in enumerate(shapes, 1)}


def smoke_traces():
    return {"smoke": np.array([12] * 18 + [50] * 10)}
