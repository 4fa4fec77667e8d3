"""What the on-line detector stores for one series, and the settings that its kernel reads."""

from functools import cache
from typing import NamedTuple

import numpy as np

# The phases. A row of zeros is collecting.
COLLECTING, MONITORING, AWAITING_TREND, PAUSED = range(4)

PROGRESS = np.dtype(
    [
        ("phase", "<i4"),
        ("stored", "<i4"),  # samples in the history
        ("head", "<i4"),  # where the next one goes: the history is a ring
        ("trained", "<i4"),  # the length of the training period, m
        ("monitored", "<i4"),  # samples monitored since, l
        ("since_alarm", "<i4"),
    ]
)


@cache
def row_type(dimensions: int, history: int) -> np.dtype[np.void]:
    return np.dtype(
        [
            ("progress", PROGRESS),
            ("level", "<f8", (dimensions,)),  # the training period's mean
            ("whitener", "<f8", (dimensions, dimensions)),
            ("excess", "<f8", (dimensions,)),  # the monitored samples' sum above the level, l E(m, l)
            ("history", "<f4", (history, dimensions)),  # nearly all of the row; exact for counts up to 16 million
        ],
        align=True,
    )


class Settings(NamedTuple):
    """The fields of `Paper` as numbers."""

    offline_critical: float
    online_critical: float
    gamma: float
    training_length: int
    shortest_training: int
    window: int
    pause: int
    ratio: bool
    macd: bool
    signal_lag: int
    fast_lag: int
    slow_lag: int
    trend_delay: int
