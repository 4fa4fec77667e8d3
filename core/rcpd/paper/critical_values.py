"""The thresholds of the three tests."""

from functools import cache
from typing import get_args

from rcpd.paper.checks import check_alpha, check_choice, check_gamma, check_whole
from rcpd.paper.critical_table import ALPHAS, TABLE
from rcpd.paper.monte_carlo import Statistic, simulate_quantile

DIGITS = 4


def critical_value(statistic: Statistic, *, alpha: float = 0.05, gamma: float = 0.25, dimensions: int = 1) -> float:
    """The value that the "offline", "standard" or "ratio" CUSUM exceeds with probability alpha when nothing changes.

    The off-line test has no gamma. The usual values are shipped. Any other is simulated from a fixed seed, which
    takes a few seconds, and is then kept for the life of the process.

    >>> round(critical_value("standard", alpha=0.05, gamma=0.25), 1)
    2.4
    """
    check_choice("statistic", statistic, get_args(Statistic))
    check_alpha(alpha)
    check_gamma(gamma)
    check_whole("dimensions", dimensions, 1)
    return _look_up(statistic, float(alpha), 0.0 if statistic == "offline" else float(gamma), int(dimensions))


@cache
def _look_up(statistic: Statistic, alpha: float, gamma: float, dimensions: int) -> float:
    if alpha in ALPHAS and (row := TABLE.get((statistic, gamma, dimensions))):
        return row[ALPHAS.index(alpha)]
    return round(simulate_quantile(statistic, alpha, gamma, dimensions), DIGITS)
