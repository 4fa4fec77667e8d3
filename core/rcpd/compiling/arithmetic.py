"""Small parts that many kernels have."""

import numpy as np
from numpy.typing import NDArray

from rcpd.compiling import compiled


@compiled
def clamp(value: float, lowest: float, highest: float) -> float:
    return min(max(value, lowest), highest)


@compiled
def median(first: float, second: float, third: float) -> float:
    return max(min(first, second), min(max(first, second), third))


@compiled
def first_not_below(ordered: NDArray[np.int64], value: int) -> int:
    """As np.searchsorted, which takes long to compile."""
    low, high = 0, len(ordered)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if ordered[middle] < value else (low, middle)
    return low
