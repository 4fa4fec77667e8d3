"""The bytes that are kept for each series. Levels and counts in a track have the cycles divided out."""

from typing import Any, TypeAlias

import numpy as np

# One element of a structured array, as compiled code sees it: its fields are attributes.
Record: TypeAlias = Any

# Three sine waves give any pattern of seven days, and a day's with a lunchtime and an evening peak.
HARMONICS = 3
# A new series is monitored after this many intervals.
TRAINING_LENGTH = 10
# Views come in clumps, as of one viewer or one page, so few of them scatter more than their number says.
CLUMP = 15.0
# No change by less than this many views an interval is reported.
LEAST_VIEWS = 0.5
# A change by this many times is traffic going on or off.
SWITCH_RATIO = 20.0
MOST_AGE = 2**16 - 1

# The intervals since the evidence for a change one way was last zero.
_RUN = np.dtype([("evidence", "<f4"), ("mean", "<f4"), ("level_before", "<f4"), ("length", "<u2")])

# One dimension of a series.
TRACK = np.dtype(
    [
        ("level", "<f4"),  # the mean since the last alarm
        ("told", "<f4"),  # that alarm's mean_after, or before any alarm the level that the series began with
        ("last", "<f4"),  # the two counts before this one
        ("second_last", "<f4"),
        ("jitter", "<f4"),  # how far neighbouring counts differ beyond Poisson's noise
        ("jitter_weight", "<f4"),
        ("wander", "<f4"),  # the same for two blocks of counts, times the length of a block
        ("wander_weight", "<f4"),
        ("inner", "<f4"),  # the sums so far of the two blocks that are being compared
        ("outer", "<f4"),
        ("spikes", "<f4"),  # recent leaps that ended before they were a surge
        ("burst", "<f4"),  # how many more intervals a leap must last, because recent ones did not
        ("reversals", "<f4"),  # recent alarms that undid the one before
        ("rise", _RUN),
        ("fall", _RUN),
        ("age", "<u2"),  # intervals since the last alarm, or since the start
        ("block_place", "<u2"),
        ("leap", "i1"),  # the counts in a row that were far above the level, or minus those far below
        ("last_direction", "i1"),  # of the last alarm, or 0
        ("last_kind", "u1"),  # of that alarm; before any, NEW if the series had no views before its first count
        ("crept", "?"),  # the counts were already half way when the latest run began
    ]
)

# A shape is the cosine and sine coefficients of the log of the views over one period. A step is the change in that
# log from one slot to the next.
CYCLE = np.dtype(
    [
        ("shape", "<f4", (2 * HARMONICS,)),  # the mean of the last periods
        ("current", "<f4", (2 * HARMONICS,)),  # as measured so far in this one
        ("offset", "<f4"),  # makes the shape's factors average 1
        ("trust", "<f4"),  # the share of the shape that is used
        ("slot_views", "<f4"),
        ("last_slot", "<f4"),  # the log of the views in the slot before
        ("foreseen_square", "<f4"),  # means over the checks: of the square of the step that the shape foresaw,
        ("seen_square", "<f4"),  # of the one that came,
        ("product", "<f4"),  # and of their product
        ("checks", "u1"),
        ("slots", "u1"),
        ("periods", "u1"),
        ("switched", "?"),  # traffic went on or off in this period
    ]
)


def row_type(dimensions: int) -> np.dtype[np.void]:
    return np.dtype([("tracks", TRACK, (dimensions,)), ("cycles", CYCLE, (2,))])
