"""The bytes that are kept for each video. Levels and counts have the cycles divided out."""

import numpy as np

# A schedule has this many steps, of which the first is the present one.
STEPS = 24
# A later step is stored as a whole power of this ratio to the first, which covers 23 times either way.
STEP_RATIO = 1.025

# What was last published. A plan of 0 stands for a tombstone, or for nothing yet.
SENT = np.dtype(
    [
        ("at", "<i8"),
        ("views", "<f4"),
        ("plan", "<f4"),
        ("error", "<f4"),  # the mean error of `views`
        ("drift", "<f4"),  # how far `views` itself moves in an interval, on average
        ("powers", "i1", (STEPS,)),
    ]
)

ROW = np.dtype(
    [
        ("sent", SENT),
        ("level", "<f4"),  # the forecast for the next count: a blend of the next two
        ("last", "<f4"),
        ("slow", "<f4"),  # a moving average
        ("error", "<f4"),  # the mean error of each of those three, as a share of the level
        ("last_error", "<f4"),
        ("slow_error", "<f4"),
        ("trend", "<f4"),  # the level's mean change in an interval
        ("top", "<f4"),  # the highest level since the video rose above the floor
        ("usual_top", "<f4"),  # what that came to the times before
        ("errors", "u1"),  # how many the means rest on
        ("age", "u1"),  # intervals since it rose above the floor, or 0 while it is below
    ]
)
