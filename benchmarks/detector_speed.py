"""Time the detectors alone, on one core: python benchmarks/detector_speed.py

Times are this thread's CPU time, so other work on the machine disturbs them little.
"""

import math
import time
from collections.abc import Iterator

import click
import numpy as np
from numpy.typing import NDArray
from river.drift import PageHinkley

from rcpd import Adaptive, DetectorBank, Paper
from rcpd.preset import Preset

PAPER_VIDEOS, PAPER_INTERVALS = 882, 1000
PEER_VIDEOS = 1000
# Long enough for every series to leave its first training, which is not timed.
WARM_UP_INTERVALS = 12


def traffic(videos: int, intervals: int) -> Iterator[NDArray[np.float64]]:
    """Overdispersed counts from 0.05 to 100,000 an interval. Each video changes about every 500 intervals."""
    rng = np.random.default_rng(0)
    rates = 10 ** rng.uniform(-1.3, 5, videos)
    for _ in range(intervals):
        changing = np.flatnonzero(rng.random(videos) < 1 / 500)
        rates[changing] *= rng.choice([1 / 3, 3], len(changing))
        yield rng.poisson(rates * rng.gamma(50, 1 / 50, videos)).astype(np.float64)


def bank_seconds(preset: Preset, videos: int, intervals: int) -> float:
    """The mean time of one interval."""
    bank = DetectorBank(preset, videos, interval_seconds=300)
    times = []
    for counts in traffic(videos, WARM_UP_INTERVALS + intervals):
        start = time.thread_time()
        bank.advance(counts)
        times.append(time.thread_time() - start)
    return float(np.mean(times[WARM_UP_INTERVALS:]))


def page_hinkley_seconds(videos: int, intervals: int) -> float:
    """The mean time of one interval. Taking the logs and making them Python floats is not timed."""
    detectors = [PageHinkley() for _ in range(videos)]
    times = []
    for counts in traffic(videos, WARM_UP_INTERVALS + intervals):
        values = [math.log1p(count) for count in counts]
        start = time.thread_time()
        for detector, value in zip(detectors, values, strict=True):
            detector.update(value)
        times.append(time.thread_time() - start)
    return float(np.mean(times[WARM_UP_INTERVALS:]))


@click.command(help=__doc__)
@click.option("--videos", type=click.IntRange(1), multiple=True, default=[10_000, 1_000_000], show_default=True)
@click.option("--intervals", type=click.IntRange(1), default=120, show_default=True)
def main(videos: tuple[int, ...], intervals: int) -> None:
    peer = PEER_VIDEOS / page_hinkley_seconds(PEER_VIDEOS, intervals)
    print(f"river PageHinkley, {PEER_VIDEOS:,} videos: {peer / 1e6:.2f} million video-intervals a second")
    for size in videos:
        rate = size / bank_seconds(Adaptive(), size, intervals)
        print(f"adaptive, {size:,} videos: {rate / 1e6:.2f} million a second, {rate / peer:.1f} times PageHinkley")
    paper_ms = 1000 * bank_seconds(Paper(), PAPER_VIDEOS, PAPER_INTERVALS)
    print(f"paper, {PAPER_VIDEOS} videos: {paper_ms:.2f} ms an interval")


if __name__ == "__main__":
    main()
