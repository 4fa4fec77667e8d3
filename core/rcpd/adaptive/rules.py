"""What the knobs and the interval's length make of the method's constants.

Most spans are times, such as the minutes that a burst lasts. Each also needs a number of counts to be measured
by, which decides where intervals are long.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rcpd.adaptive.preset import Adaptive
from rcpd.adaptive.state import MOST_AGE, STOP_RATIO

_MINUTE, _HOUR, _DAY = 60, 3600, 86_400


def _values(preset: Adaptive, seconds: float) -> dict[str, float]:
    def span(time: float, least: int, most: int = MOST_AGE - 1) -> float:
        return min(max(time / seconds, least), most)

    ratio = 1.0 + preset.least_change
    return {
        "threshold": math.log(preset.false_alarm_every),
        "ratio": ratio,
        # Views that differ by half the least change have moved, and those that differ by less may be noise.
        "leeway": ratio**0.5,
        # An alarm that only corrects what was told must also be this far from the mean since, or else wait.
        "visible_ratio": ratio**0.75,
        "correction_wait": span(3 * _HOUR, 72),
        # A doubling within ten minutes is news. Within two, it is common.
        "surge_ratio": max(min(2.2 * math.sqrt(max(5 * _MINUTE / seconds, 1)), 5), ratio**1.5),
        "stop_ratio": max(STOP_RATIO, ratio**2),
        # A stop waits longer than a surge, because taking caches away by mistake costs more than keeping them.
        "stop_length": span(5 * _MINUTE, 3, 20),
        "popular": max(10, seconds / (30 * _MINUTE)),
        "noise_memory": span(3 * _DAY, 128, 10_000),
        "block_length": 2 * round(span(_HOUR, 4, MOST_AGE // 4)),
        # Wander beyond about an eighth of an hour's views is not noise. It is popularity moving, which is the news.
        "most_wander": max(_MINUTE / seconds, 0.04),
        # A change that is undone within this span was a burst, and the next is waited out, for some hours.
        "burst_span": span(20 * _MINUTE, 0, 100),
        "burst_memory": span(8 * _HOUR, 2),
        "return_span": span(_HOUR, 0),
        "reversal_span": span(12 * _HOUR, 60),
    }


RULES = np.dtype([(name, np.float64) for name in _values(Adaptive(), _MINUTE)])


def rules_for(preset: Adaptive, interval_seconds: float) -> NDArray[Any]:
    """One record of RULES."""
    return np.array([tuple(_values(preset, interval_seconds).values())], RULES)
