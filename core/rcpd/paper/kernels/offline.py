"""The off-line CUSUM test, and the search for many changes that is built on it (Algorithm 1)."""

import numba
import numpy as np
from numpy.typing import NDArray

from rcpd.compiling import compiled, kernel
from rcpd.paper.kernels.noise import SAMPLES, Floats, fit, whitened_norm


@compiled
def cusum_peak(samples: Floats) -> tuple[float, int]:
    """The statistic, and the first sample after the likeliest change."""
    length, dimensions = samples.shape
    level, whitener = fit(samples, False)
    sums = np.empty(dimensions)
    for axis in range(dimensions):
        sums[axis] = 0.0
    peak, split = 0.0, 1
    for index in range(length - 1):
        for axis in range(dimensions):
            sums[axis] += samples[index, axis] - level[axis]
        height = whitened_norm(whitener, sums, True)
        if height > peak:
            peak, split = height, index + 1
    return peak / length, split


@compiled
def binary_segmentation(samples: Floats, threshold: float, modified: bool) -> tuple[NDArray[np.int64], Floats]:
    """The first sample of each new level, in order, and the statistic of the last test that each one passed."""
    length = len(samples)
    # The stretches form a linked list, so that splitting one needs neither recursion nor a sort.
    ends = np.empty(length, np.int64)
    statistic_at = np.empty(length)
    ends[0] = length
    start = 0
    while start < length:
        statistic, offset = cusum_peak(samples[start : ends[start]])
        if statistic > threshold:
            split = start + offset
            ends[split], statistic_at[split] = ends[start], statistic
            ends[start] = split
        else:
            start = ends[start]

    splits = np.empty(length, np.int64)
    statistics = np.empty(length)
    kept, previous, split = 0, 0, ends[0]
    while split < length:
        statistic = cusum_peak(samples[previous : ends[split]])[0] if modified else statistic_at[split]
        if statistic > threshold:
            splits[kept], statistics[kept] = split, statistic
            kept += 1
        previous, split = split, ends[split]
    return splits[:kept], statistics[:kept]


peak_of = kernel(SAMPLES, allocates=True)(cusum_peak)
splits_of = kernel(SAMPLES, numba.float64, numba.boolean, allocates=True)(binary_segmentation)
