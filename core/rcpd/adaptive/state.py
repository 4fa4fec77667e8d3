"""The bytes that are kept for each series. Levels and counts in a track have the cycles divided out."""

from typing import Any, TypeAlias

import numpy as np

# One element of a structured array, as compiled code sees it: its fields are attributes.
Record: TypeAlias = Any

# Three sine waves give any pattern of seven days, and a day's with a lunchtime and an evening peak.
HARMONICS = 3
# A new series is monitored after this many intervals.
TRAINING_LENGTH = 10
# Level and noise are averages over about this many intervals.
MEMORY = 128
# A level below this many views an interval is silence.
LEAST_LEVEL = 0.01

# The intervals since the evidence for a change one way was last zero.
_RUN = np.dtype([("evidence", "<f4"), ("length", "<f4"), ("mean", "<f4"), ("level_before", "<f4")])

# One dimension of a series.
TRACK = np.dtype(
    [
        ("level", "<f4"),
        ("lowest", "<f4"),  # how far the level may be refined without an alarm
        ("highest", "<f4"),
        ("last", "<f4"),  # the two counts before this one
        ("second_last", "<f4"),
        ("jitter", "<f4"),  # the variance of one count, in units of typical noise
        ("wander", "<f4"),  # the long-run variance, in the same units
        ("smoothed", "<f4"),  # a moving average of residuals, from which wander is learned
        ("rise", _RUN),
        ("fall", _RUN),
        ("age", "u1"),  # intervals seen, and intervals in the level; both stop at MEMORY
        ("level_age", "u1"),
        ("last_direction", "<i2"),  # of the last alarm, or 0
    ]
)

# A shape is the cosine and sine coefficients of the log of the views over one period.
CYCLE = np.dtype(
    [
        ("shape", "<f4", (2 * HARMONICS,)),  # the one in use
        ("previous", "<f4", (2 * HARMONICS,)),  # as measured in the last whole period
        ("current", "<f4", (2 * HARMONICS,)),  # as measured so far in this one
        ("offset", "<f4"),  # makes the shape's factors average 1
        ("slot_views", "<f4"),
        ("last_slot", "<f4"),  # the log of the views in the slot before
        ("slots", "<i4"),
    ]
)


def row_type(dimensions: int) -> np.dtype[np.void]:
    return np.dtype([("tracks", TRACK, (dimensions,)), ("cycles", CYCLE, (2,))])
