"""Traffic with known changes, and how many of them a contender finds."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from benchmarks.accuracy.detectors import Alarm
from benchmarks.harness.real_counts import Series

INTERVAL_SECONDS, DAY = 300, 288
_LENGTH, _WARM_UP, _FIRST = 10 * DAY, 3 * DAY, 20_000 * DAY
_VIDEOS, _IN_TIME = 100, 36
_STEPS = (2, 3, 5, 1 / 2, 1 / 3, 1 / 5)


class Truth(NamedTuple):
    start: int
    sign: int
    due: int  # where it passes the least change


@dataclass
class Story:
    """One video's rate, which the scenarios shape."""

    rng: np.random.Generator
    rate: NDArray[np.float64]
    at: int
    truths: list[Truth] = field(default_factory=list)

    def step(self, *factors: float) -> "Story":
        self.rate[self.at :] *= (factor := self.rng.choice(factors))
        self.truths.append(Truth(self.at, 1 if factor > 1 else -1, self.at))
        return self

    def times(self, shape: NDArray[np.float64] | float) -> "Story":
        self.rate *= shape
        return self

    def moved(self, earliest: int, latest: int) -> "Story":
        self.at = int(self.rng.integers(earliest, latest))
        return self


def _sparse(story: Story) -> Story:
    return story.times(story.rng.uniform(0.05, 0.5) / story.rate).step(20, 50)


def _correlated(story: Story) -> Story:
    memory = story.rng.uniform(0.5, 0.8)
    return story.times(np.exp(lfilter([0.1], [1, -memory], story.rng.normal(size=_LENGTH)))).step(*_STEPS)


def _daily_cycle(story: Story) -> Story:
    turns = np.arange(_LENGTH) / DAY
    waves = np.cos(2 * np.pi * (np.outer(turns, [1, 2]) + story.rng.random(2)))
    return story.times(np.exp(waves @ story.rng.uniform([0.3, 0], [0.8, 0.25]))).step(*_STEPS)


def _spikes(story: Story) -> Story:
    story.rate[story.rng.integers(_LENGTH, size=9)] *= story.rng.uniform(5, 30, 9)
    return story.step(*_STEPS)


def _wild(story: Story) -> Story:
    scatter = story.rng.uniform(0.7, 1)
    return story.times(story.rng.gamma(scatter**-2, scatter**2, _LENGTH)).step(5, 10, 1 / 5, 1 / 10)


def _up_then_down(story: Story) -> Story:
    factor = story.rng.choice([3, 5])
    return story.step(factor).moved(story.at + 15, story.at + 40).step(1 / factor)


def _release(story: Story) -> Story:
    return story.step(10).times(np.arange(_LENGTH) >= story.at)


def _slow_change(story: Story) -> Story:
    sign, length = int(story.rng.choice([1, -1])), story.rng.uniform(20, 250)
    story.truths.append(Truth(story.at, sign, story.at + round(length * np.log(1.6) / np.log(2.2))))
    return story.times(2.2 ** np.interp(np.arange(_LENGTH), [story.at, story.at + length], [0, sign]))


SCENARIOS: dict[str, Callable[[Story], Story]] = {
    "steady": lambda story: story.step(*_STEPS),
    "sparse": _sparse,
    "correlated": _correlated,
    "daily cycle": _daily_cycle,
    "spikes": _spikes,
    "wild": _wild,
    "young video": lambda story: story.moved(20, 60).step(3, 5, 10),
    "blackout": lambda story: story.step(0),
    "up then down": _up_then_down,
    "release": _release,
    "surge": lambda story: story.step(10, 100, 1000),
    "slow change": _slow_change,
}


def generate(seed: int) -> dict[str, list[tuple[Series, list[Truth]]]]:
    rng = np.random.default_rng(seed)

    def video(scenario: Callable[[Story], Story]) -> tuple[Series, list[Truth]]:
        level = np.exp(rng.uniform(np.log(30), np.log(5000)))
        story = scenario(Story(rng, np.full(_LENGTH, level), int(rng.integers(4 * DAY, 9 * DAY))))
        scatter = rng.uniform(0.07, 0.18)
        counts = rng.poisson(story.rate * rng.gamma(scatter**-2, scatter**2, _LENGTH))
        return Series(_FIRST, counts.astype(np.float64)), story.truths

    return {name: [video(scenario) for _ in range(_VIDEOS)] for name, scenario in SCENARIOS.items()}


def score(truths: list[list[Truth]], alarms: list[list[Alarm]]) -> str:
    """False alarms in 10,000 intervals / the share found / the median delay."""
    delays, false = [], 0
    for own_truths, own_alarms in zip(truths, alarms, strict=True):
        left = list(own_alarms)
        for start, sign, due in own_truths:
            if answer := next((one for one in left if one.sign == sign and start < one.end <= due + _IN_TIME), None):
                left.remove(answer)
                delays.append(max(answer.end - due, 0))
        false += sum(alarm.end > _WARM_UP for alarm in left)
    rate, found = 10_000 * false / (len(truths) * (_LENGTH - _WARM_UP)), len(delays) / sum(map(len, truths))
    return f"{rate:.1f} / {found:.0%} / {f'{np.median(delays):.0f}' if delays else '-'}"
