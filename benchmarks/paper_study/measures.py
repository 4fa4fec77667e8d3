"""The measures of the paper's real-data study."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Series = NDArray[np.float64]

_SECOND_DIFFERENCE = np.array([1.0, -2.0, 1.0])
# The high-pass filter of Daubechies' wavelet with two vanishing moments, up to a factor.
_WAVELET = np.array([1 - 3**0.5, -3 + 3**0.5, 3 + 3**0.5, -1 - 3**0.5])


def hurst_exponent(path: Series, *, wavelet: bool) -> float:
    """From second-order differences: doubling their spacing multiplies their variance by 4 to the power H.

    White noise gives 0 and a random walk 0.5.
    """
    taps = _WAVELET if wavelet else _SECOND_DIFFERENCE
    spread = np.zeros(2 * len(taps) - 1)
    spread[::2] = taps
    fine, coarse = (np.mean(np.convolve(path, kernel, "valid") ** 2) for kernel in (taps, spread))
    return float(np.log2(coarse / fine) / 2)


def autocorrelation(values: Series, splits: Sequence[int], lags: int) -> Series:
    """At lags 0 to `lags`, after each stretch's own mean is taken away."""
    residuals = np.concatenate([stretch - stretch.mean() for stretch in np.split(values, splits)])
    sums = np.correlate(np.pad(residuals, (0, lags)), residuals, "valid")
    return np.asarray(sums / sums[0])


def dependence_length(correlations: Series, samples: int) -> int:
    """For how many lags in a row the autocorrelation is significant at 5%."""
    significant = np.abs(correlations[1:]) > 1.96 / np.sqrt(samples)
    return int(np.cumprod(significant).sum())


def warping_distance(first: Sequence[int], second: Sequence[int]) -> float:
    """Dynamic time warping: the least sum of distances over a matching that keeps the order and uses every point."""
    costs = np.full((len(first) + 1, len(second) + 1), np.inf)
    costs[0, 0] = 0
    for row, one in enumerate(first):
        for column, other in enumerate(second):
            before = min(costs[row, column], costs[row, column + 1], costs[row + 1, column])
            costs[row + 1, column + 1] = abs(one - other) + before
    return float(costs[-1, -1])
