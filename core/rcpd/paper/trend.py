"""The direction of a change from the MACD filter."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rcpd.paper.checks import as_samples, check_lags, check_whole

USUAL_LAGS = (9, 12, 26)


def macd_trend(values: ArrayLike, *, lags: tuple[int, int, int] = USUAL_LAGS, span: int = 0) -> NDArray[np.float64]:
    """The trend indicator TI_f of the views at every sample: above 0 is up, and below 0 is down.

    `values` is (n,) or (n, dimensions). `lags` are those of the signal, fast and slow averages. Each result is summed
    over the `span` (h) samples that follow it, as far as the series goes.

    >>> trend = macd_trend([10] * 50 + [30] * 50 + [5] * 50, span=3)
    >>> np.sign(trend[[20, 50, 100]]).tolist()
    [0.0, 1.0, -1.0]
    """
    check_lags("lags", lags)
    check_whole("span", span, 0)
    samples = as_samples(values)
    from rcpd.paper.kernels.macd import macd_of

    at_a_point = macd_of(samples, *map(int, lags))
    summed = at_a_point.copy()
    for ahead in range(1, min(span + 1, len(samples))):
        summed[:-ahead] += at_a_point[ahead:]
    return summed
