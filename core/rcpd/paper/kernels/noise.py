"""The level and the noise of a stretch of samples, which has the shape (n, dimensions)."""

import math

import numba
import numpy as np
from numpy.typing import NDArray

from rcpd.compiling import compiled
from rcpd.paper.kernels.inverse_root import inverse_root

Floats = NDArray[np.float64]
SAMPLES = numba.types.Array(numba.float64, 2, "A", readonly=True)

# The most variance that a flicker between two neighbouring whole numbers can have.
_FLICKER = 0.25
# The ratio statistic's matrix is, on average, this share of the long-run covariance.
_RATIO_SHARE = 1 / 6
# Keeps the matrix invertible where one dimension is a multiple of another.
_RIDGE = 1e-10


@compiled
def fit(samples: Floats, for_ratio: bool) -> tuple[Floats, Floats]:
    """The mean, and the whitener: the inverse root of the long-run covariance, or of the ratio statistic's matrix.

    Every formula divides by the noise, and a flat stretch shows none. A dimension is flat if it is constant, or holds
    whole numbers that vary no more than a flicker. It is then given the noise that counts of its size would have.
    """
    length, dimensions = samples.shape
    level = np.empty(dimensions)
    centred = np.empty((dimensions, length))
    for axis in range(dimensions):
        total = 0.0
        for index in range(length):
            total += samples[index, axis] - samples[0, axis]  # so that a constant's mean is exact
        level[axis] = samples[0, axis] + total / length
        for index in range(length):
            centred[axis, index] = samples[index, axis] - level[axis]

    covariance = _long_run_covariance(centred)
    matrix = _ratio_matrix(centred) if for_ratio else covariance
    share = _RATIO_SHARE if for_ratio else 1.0
    least_in_any_direction = _FLICKER
    for axis in range(dimensions):
        least = _FLICKER
        for index in range(length):
            if samples[index, axis] != np.floor(samples[index, axis]):
                least = least_in_any_direction = 0.0
                break
        if min(covariance[axis, axis], _autocovariance(centred, axis, axis, 0)) <= least:
            # Poisson noise, but little enough that a fall to zero is two standard deviations.
            counting_noise = min(abs(level[axis]), level[axis] * level[axis] / 4)
            matrix[axis, axis] = max(matrix[axis, axis], share * max(counting_noise, least))
        matrix[axis, axis] *= 1 + _RIDGE
    return level, inverse_root(matrix, share * least_in_any_direction)


@compiled
def whitened_norm(whitener: Floats, vector: Floats, squared: bool) -> float:
    """The l1 norm of whitener @ vector, or its squared l2 norm."""
    norm = 0.0
    for row in range(len(vector)):
        component = 0.0
        for column in range(len(vector)):
            component += whitener[row, column] * vector[column]
        norm += component * component if squared else abs(component)
    return norm


@compiled
def _autocovariance(centred: Floats, first: int, second: int, lag: int) -> float:
    total = 0.0
    for index in range(lag, centred.shape[1]):
        total += centred[first, index] * centred[second, index - lag]
    return float(total / centred.shape[1])


@compiled
def _long_run_covariance(centred: Floats) -> Floats:
    """Bartlett's estimate, with the bandwidth floor(log10 n)."""
    dimensions, length = centred.shape
    bandwidth = int(math.log10(length + 0.5))  # the half keeps rounding away from exact powers of ten
    matrix = np.empty((dimensions, dimensions))
    for row in range(dimensions):
        for column in range(row + 1):
            total = 0.0
            for lag in range(bandwidth + 1):
                forward = _autocovariance(centred, row, column, lag)
                backward = forward if row == column else _autocovariance(centred, column, row, lag)
                total += (1 - lag / (bandwidth + 1)) * (forward + backward) if lag else forward
            matrix[row, column] = matrix[column, row] = total
    return matrix


@compiled
def _ratio_matrix(centred: Floats) -> Floats:
    """The sum of the partial sums' outer products, divided by n squared."""
    dimensions, length = centred.shape
    matrix = np.empty((dimensions, dimensions))
    for row in range(dimensions):
        for column in range(row + 1):
            total = row_sum = column_sum = 0.0
            for index in range(length):
                row_sum += centred[row, index]
                column_sum += centred[column, index]
                total += row_sum * column_sum
            matrix[row, column] = matrix[column, row] = total / length / length
    return matrix
