"""The MACD trend indicator."""

import numba
import numpy as np

from rcpd.compiling import compiled, kernel
from rcpd.paper.kernels.noise import SAMPLES, Floats


@compiled
def macd_indicator(samples: Floats, signal_lag: int, fast_lag: int, slow_lag: int) -> Floats:
    """The indicator of the first dimension at every sample. The averages start at the first sample."""
    indicator = np.empty(len(samples))
    fast = slow = signal = 0.0
    for index in range(len(samples)):
        value = samples[index, 0] - samples[0, 0]
        fast += (value - fast) * 2 / (fast_lag + 1)
        slow += (value - slow) * 2 / (slow_lag + 1)
        signal += (fast - slow - signal) * 2 / (signal_lag + 1)
        indicator[index] = fast - slow - signal
    return indicator


macd_of = kernel(SAMPLES, numba.int64, numba.int64, numba.int64, allocates=True)(macd_indicator)
