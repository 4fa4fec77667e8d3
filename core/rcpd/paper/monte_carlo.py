"""Simulates each statistic's limit law when nothing changes."""

import math
from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Statistic = Literal["offline", "standard", "ratio"]

_SEED = 0
_PATHS = 100_000
_BATCH = 250
_STEPS = 512
_BRIDGE_TERMS = 64
_RAREST = 100 / _PATHS  # a quantile needs about 100 paths beyond it

# The power of each statistic whose tail falls off exponentially.
_TAIL_POWER = {"offline": 1.0, "standard": 2.0, "ratio": 0.5}


def simulate_quantile(statistic: Statistic, alpha: float, gamma: float, dimensions: int) -> float:
    """The value that the statistic exceeds with probability alpha. The same arguments give the same result."""
    suprema = _suprema(statistic, gamma, dimensions)
    if alpha >= _RAREST:
        return float(np.quantile(suprema, 1 - alpha))
    power = _TAIL_POWER[statistic]
    tail = np.sort(suprema)[-_PATHS // 100 :] ** power
    decay = np.mean(tail - tail[0])
    last_reliable = np.quantile(suprema, 1 - _RAREST) ** power
    return float((last_reliable + decay * math.log(_RAREST / alpha)) ** (1 / power))


@lru_cache(maxsize=4)
def _suprema(statistic: Statistic, gamma: float, dimensions: int) -> NDArray[np.float64]:
    random = np.random.default_rng(_SEED)
    suprema = np.empty((_PATHS // _BATCH, _BATCH))
    for batch in suprema:
        norms = _norms(statistic, gamma, dimensions, random)
        # A grid misses the true peak by an amount that goes with the root of its step. So a grid with a quarter of
        # the points misses by twice as much, and the difference between the two is what the finer one lacks.
        batch[:] = 2 * norms.max(axis=1) - norms[:, 3::4].max(axis=1)
    return suprema.ravel() if statistic == "standard" else suprema.ravel() ** 2


def _norms(statistic: Statistic, gamma: float, dimensions: int, random: np.random.Generator) -> NDArray[np.float64]:
    """(paths, steps): the norm of the limit process along each path."""
    times = np.arange(1, _STEPS + 1) / _STEPS
    if statistic != "offline":
        times **= 2  # dividing by t^gamma puts many peaks close to 0
    motion = random.standard_normal((_BATCH, dimensions, _STEPS))
    motion *= np.sqrt(np.diff(times, prepend=0))
    motion.cumsum(axis=2, out=motion)
    if statistic == "offline":
        return np.asarray(np.linalg.norm(motion - times * motion[:, :, -1:], axis=1))
    if statistic == "standard":
        return np.asarray(np.abs(motion).sum(axis=1) / times**gamma)
    # In the time s = t / (1 + t), the paper's B(1 + t) / (1 + t) is a Brownian motion on [0, 1], and it is
    # independent of the bridge in the denominator.
    whiteners = np.linalg.inv(np.linalg.cholesky(_bridge_integrals(dimensions, random)))
    return np.asarray(np.linalg.norm(whiteners @ motion, axis=1) / times**gamma)


def _bridge_integrals(dimensions: int, random: np.random.Generator) -> NDArray[np.float64]:
    """(paths, dimensions, dimensions): the integral of B B' over [0, 1], from the bridge's sine series."""
    weights = 1 / (np.pi * np.arange(1, _BRIDGE_TERMS * dimensions + 1))
    terms = random.standard_normal((_BATCH, dimensions, len(weights))) * weights
    mean_of_the_rest = 1 / 6 - np.sum(weights**2)
    return np.asarray(terms @ terms.transpose(0, 2, 1) + mean_of_the_rest * np.eye(dimensions))
