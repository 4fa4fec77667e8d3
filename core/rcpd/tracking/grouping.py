"""Sums of the rows that are alike."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Places = NDArray[np.int64]


def group(*columns: NDArray[Any]) -> tuple[Places, Places]:
    """Each group's first row, in the order of the columns' values, and each row's group.

    >>> [each.tolist() for each in group(np.array([7, 5, 7, 7]), np.array([1, 0, 0, 1]))]
    [[1, 2, 0], [2, 0, 1, 2]]
    """
    keys, size = np.zeros(len(columns[0]), np.int64), 1
    if not len(keys):
        return keys, keys
    for column in columns:
        lowest = int(column.min())
        if (span := int(column.max()) + 1 - lowest) > 1:
            if size * span > 2**62:
                keys, size = _ranks(keys, size)
            keys, size = keys * span + (column - np.int64(lowest)), size * span
    groups, size = _ranks(keys, size)
    firsts = np.empty(size, np.int64)
    firsts[groups[::-1]] = np.arange(len(groups) - 1, -1, -1)
    return firsts, groups


def _ranks(keys: Places, size: int) -> tuple[Places, int]:
    if size > 4 * len(keys):
        different, ranks = np.unique(keys, return_inverse=True)
        return ranks, len(different)
    present = np.zeros(size, np.bool_)  # which spares a sort
    present[keys] = True
    numbers = present.cumsum()
    return numbers[keys] - 1, int(numbers[-1])


def sum_by(groups: NDArray[Any], counts: NDArray[np.float64], size: int) -> NDArray[np.float64]:
    """`counts` is (rows, dimensions), and the sums are (size, dimensions)."""
    sums = np.empty((size, counts.shape[1]))
    for dimension, column in enumerate(counts.T):
        sums[:, dimension] = np.bincount(groups, column, size)
    return sums
