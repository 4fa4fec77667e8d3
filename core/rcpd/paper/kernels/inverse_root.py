"""The symmetric inverse square root of a small matrix.

Jacobi's rotations stay accurate when views are a million times noisier than shares, and their result does not depend
on the machine's LAPACK.
"""

import math

import numpy as np
from numpy.typing import NDArray

from rcpd.compiling import compiled

_MOST_SWEEPS = 30
_TINY = 1e-200


@compiled
def inverse_root(matrix: NDArray[np.float64], least_eigenvalue: float) -> NDArray[np.float64]:
    """Raises smaller eigenvalues to `least_eigenvalue` first. Overwrites the matrix."""
    size = len(matrix)
    vectors = np.empty((size, size))
    for row in range(size):
        for column in range(size):
            vectors[row, column] = row == column
    for _ in range(_MOST_SWEEPS):
        diagonal = True
        for row in range(size):
            for column in range(row):
                if abs(matrix[row, column]) > 1e-15 * math.sqrt(matrix[row, row] * matrix[column, column]):
                    _rotate(matrix, vectors, row, column)
                    diagonal = False
        if diagonal:
            break

    root = np.empty((size, size))
    for row in range(size):
        for column in range(size):
            total = 0.0
            for axis in range(size):
                eigenvalue = max(matrix[axis, axis], max(least_eigenvalue, _TINY))
                total += vectors[row, axis] * vectors[column, axis] / math.sqrt(eigenvalue)
            root[row, column] = total
    return root


@compiled
def _rotate(matrix: NDArray[np.float64], vectors: NDArray[np.float64], first: int, second: int) -> None:
    """Turn two axes so that the element between them becomes 0."""
    between = matrix[first, second]
    gap = (matrix[second, second] - matrix[first, first]) / (2 * between)
    tangent = math.copysign(1.0, gap) / (abs(gap) + math.sqrt(gap * gap + 1))
    cosine = 1 / math.sqrt(tangent * tangent + 1)
    sine = tangent * cosine
    matrix[first, first] -= tangent * between
    matrix[second, second] += tangent * between
    matrix[first, second] = matrix[second, first] = 0.0
    for axis in range(len(matrix)):
        if axis != first and axis != second:
            left, right = matrix[axis, first], matrix[axis, second]
            matrix[axis, first] = matrix[first, axis] = cosine * left - sine * right
            matrix[axis, second] = matrix[second, axis] = sine * left + cosine * right
        left, right = vectors[axis, first], vectors[axis, second]
        vectors[axis, first] = cosine * left - sine * right
        vectors[axis, second] = sine * left + cosine * right
