"""The bytes that are kept for each series. Levels and counts in a track have the cycles divided out."""

from typing import Any, TypeAlias

import numpy as np

# One element of a structured array, as compiled code sees it: its fields are attributes.
Record: TypeAlias = Any

# Three sine waves give a day with a lunchtime and an evening peak.
HARMONICS = 3
# A new series is monitored after this many intervals.
TRAINING_LENGTH = 10
# Until an alarm, nothing was told, and the level after this many intervals stands in for it.
SETTLING_LENGTH = 128
# Views come in clumps, as of one viewer or one page, so few of them scatter more than their number says.
CLUMP = 15.0
# No change by less than this many views an interval is reported.
LEAST_VIEWS = 0.5
# A tenfold change within an hour is traffic going on or off. No cycle explains that, however regular it is.
SWITCH_RATIO = 10.0
# Views that fall by this many times have stopped.
STOP_RATIO = 20.0
# Far above any real count, and low enough that nothing overflows the state's 32-bit floats.
MOST_COUNT = 1e15
WEEK_HOURS = 168
# The week's table holds logs in steps of 4%, which covers 160 times either way.
WEEK_UNIT = 0.04
MOST_AGE = 2**16 - 1

# The intervals since the evidence for a change one way was last zero.
_RUN = np.dtype([("evidence", "<f4"), ("mean", "<f4"), ("level_before", "<f4"), ("length", "<u2")])

# One dimension of a series.
TRACK = np.dtype(
    [
        ("level", "<f4"),  # the mean since the last alarm
        ("told", "<f4"),  # that alarm's mean_after, or before any alarm the level that the series began with
        ("told_views", "<f4"),  # and its views_now
        ("last", "<f4"),  # the two counts before this one
        ("second_last", "<f4"),
        ("recent", "<f4"),  # a moving average of the views themselves, with no cycles divided out
        ("jitter", "<f4"),  # how far neighbouring counts differ beyond Poisson's noise
        ("jitter_weight", "<f4"),
        ("wander", "<f4"),  # the same for two blocks of counts, times the length of a block
        ("wander_weight", "<f4"),
        ("inner", "<f4"),  # the sums so far of the two blocks that are being compared
        ("outer", "<f4"),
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
DAY = np.dtype(
    [
        ("shape", "<f4", (2 * HARMONICS,)),  # the mean of the last periods
        ("current", "<f4", (2 * HARMONICS,)),  # as measured so far in this one
        ("offset", "<f4"),  # makes the shape's factors average 1
        ("trust", "<f4"),  # the share of the shape that is used
        ("slot_views", "<f4"),
        ("slot_intervals", "<f4"),  # fewer than a slot has, if some were skipped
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

WEEK = np.dtype(
    [
        ("trust", "<f4"),  # the share of the table in the factor; the day's shape has the rest
        ("slot_views", "<f4"),
        ("slot_intervals", "<f4"),
        ("last_slot", "<f4"),  # the log of the views in the slot before
        ("last_daily", "<f4"),  # the day's log factor then
        ("offset", "<f4"),  # makes the table's factors average 1
        ("error", "<f4"),  # how far the views have lately moved beyond what the table foresaw
        ("foreseen", "<f4"),  # recent steps beyond the day's shape, by the table
        ("seen", "<f4"),  # and as they came
        ("foreseen_square", "<f4"),  # means over the checks
        ("seen_square", "<f4"),
        ("product", "<f4"),
        ("switches", "<f4"),  # how often traffic has lately gone on or off
        ("switched", "?"),  # it did in this slot
        ("spoiled", "?"),  # it did in the one before
        ("hour", "u1"),  # the place in the table of the slot before
        ("replaced", "i1"),  # what the table held there until that slot closed
        ("slots", "u1"),  # since the series' own week began
        ("weeks", "u1"),
        ("odd", "u1", (WEEK_HOURS // 8,)),  # a bit for each hour that was out of the ordinary last week
        ("table", "i1", (WEEK_HOURS,)),  # the log of each hour's views, from the epoch's Thursday on
    ]
)

# `factor` is what the last count was divided by, or 0 before the first.
CYCLES = np.dtype([("factor", "<f4"), ("day", DAY), ("week", WEEK)])


def row_type(dimensions: int) -> np.dtype[np.void]:
    return np.dtype([("tracks", TRACK, (dimensions,)), ("cycles", CYCLES)])
