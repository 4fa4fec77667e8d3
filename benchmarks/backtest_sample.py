"""Writes the made-up sample that the README runs `rcpd backtest` on."""

from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from rcpd.rfc3339 import format_time

SAMPLE = Path(__file__).parents[1] / "samples" / "traffic" / "five-days.csv"
START_MS, INTERVAL_MS, PER_DAY = 1_772_409_600_000, 300_000, 288

rng, days = np.random.default_rng(1), np.arange(5 * PER_DAY) / PER_DAY
daily = np.exp(0.7 * np.cos(2 * np.pi * (days - 0.83)) + 0.15 * np.cos(4 * np.pi * (days - 0.9)))
age = np.maximum(days - 1.7, 0)
on_air = np.maximum(days % 1 - 0.75, 0) * (days % 1 < 0.92) * (days // 1 != 2)
rates = {
    "evergreen": 40_000 * daily,
    "premiere": 130_000 * np.sqrt(daily) * -np.expm1(-age / 0.02) / (1 + age / 0.35),
    "live-show": 90_000 * -np.expm1(-on_air / 0.02),
}
counts = {}
for video, rate in rates.items():
    wander = lfilter([0.02], [1, -0.95], rng.standard_normal(len(days)))
    counts[video] = rng.poisson(rate * np.exp(wander + 0.05 * rng.standard_normal(len(days))))
rows = (
    f"{video},{format_time(START_MS + at * INTERVAL_MS)},{own[at]}\n"
    for at in range(len(days))
    for video, own in counts.items()
    if own[at]
)
SAMPLE.write_text("video_id,timestamp,views\n" + "".join(rows))
