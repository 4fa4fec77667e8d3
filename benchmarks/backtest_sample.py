"""Writes the made-up samples that the docs run `rcpd backtest` on."""

from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from rcpd.rfc3339 import format_time

FOLDER = Path(__file__).parents[1] / "samples" / "traffic"
START_MS, INTERVAL_MS, PER_DAY = 1_772_409_600_000, 300_000, 288


def five_days():
    """Three videos that each need many caches."""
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
    return counts


def long_tail():
    """An evening of a catalogue with Zipf popularity, in which one video takes off."""
    rng, hours = np.random.default_rng(1), np.arange(PER_DAY // 4) * 24 / PER_DAY
    evening = 0.45 + 0.55 * np.sin(np.pi * hours / 7) ** 2
    rates = {f"v{rank}": 700 * evening / rank**1.4 for rank in range(1, 501)}
    rates["premiere"] = 1900 / (1 + np.exp((2.5 - hours) / 0.2)) * np.exp(-np.maximum(hours - 3, 0) / 2.5)
    wander = lfilter([0.03], [1, -0.95], rng.standard_normal((len(rates), len(hours))))
    return {video: rng.poisson(rate * np.exp(own)) for (video, rate), own in zip(rates.items(), wander, strict=True)}


def write(name, counts, start_ms, spell_time):
    rows = (
        f"{video},{spell_time(start_ms + at * INTERVAL_MS)},{views}\n"
        for at, column in enumerate(zip(*counts.values(), strict=True))
        for video, views in zip(counts, column, strict=True)
        if views
    )
    (FOLDER / name).write_text("video_id,timestamp,views\n" + "".join(rows))


write("five-days.csv", five_days(), START_MS, format_time)
write("long-tail.csv", long_tail(), START_MS + 17 * 3_600_000, lambda time_ms: time_ms // 1000)
