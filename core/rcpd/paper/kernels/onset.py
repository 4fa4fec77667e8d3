"""Where the change behind an alarm began. The paper gives only the time of the alarm."""

import numpy as np

from rcpd.compiling import compiled
from rcpd.paper.kernels.noise import Floats, whitened_norm


@compiled
def find_onset(samples: Floats, whitener: Floats, sign: int, longest: int) -> tuple[int, float, float]:
    """The length of the new level that ends the samples, and the mean views before it and in it.

    It is the least-squares split among the last `longest`. Splits at which views move by `sign` come first.
    """
    length, dimensions = samples.shape
    total, recent, step = np.empty(dimensions), np.empty(dimensions), np.empty(dimensions)
    for axis in range(dimensions):
        total[axis] = recent[axis] = 0.0
        for index in range(length):
            total[axis] += samples[index, axis]

    best_agrees, best_score, best = False, -1.0, 1
    for duration in range(1, min(longest, length - 1) + 1):
        for axis in range(dimensions):
            recent[axis] += samples[length - duration, axis]
            step[axis] = recent[axis] / duration - (total[axis] - recent[axis]) / (length - duration)
        agrees = step[0] * sign >= 0
        score = whitened_norm(whitener, step, True) * duration * (length - duration)
        if agrees > best_agrees or (agrees == best_agrees and score > best_score):
            best_agrees, best_score, best = agrees, score, duration

    # Summed afresh: a difference of two sums would not give exactly 0 for a stretch of zeros.
    before = after = 0.0
    for index in range(length - best):
        before += samples[index, 0]
    for index in range(length - best, length):
        after += samples[index, 0]
    return best, before / (length - best), after / best
