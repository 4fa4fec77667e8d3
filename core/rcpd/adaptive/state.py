"""The bytes that are kept for each series. Levels and counts in a track have the cycles divided out."""

from typing import Any, TypeAlias

import numpy as np

# One element of a structured array, as compiled code sees it: its fields are attributes.
Record: TypeAlias = Any

HARMONICS = 3

# The evidence for a change one way, gathered since that evidence was last zero.
_RUN = np.dtype([("evidence", "<f4"), ("length", "<f4"), ("mean", "<f4")])

# One dimension of a series.
TRACK = np.dtype(
    [
        ("level", "<f4"),
        ("lowest", "<f4"),
        ("highest", "<f4"),
        ("last", "<f4"),
        ("second_last", "<f4"),
        ("jitter", "<f4"),
        ("wander", "<f4"),
        ("smoothed", "<f4"),
        ("rise", _RUN),
        ("fall", _RUN),
        ("age", "<u2"),
        ("level_age", "<u2"),
        ("vouch", "<i4"),
    ]
)

CYCLE = np.dtype(
    [
        ("shape", "<f4", (2 * HARMONICS,)),
        ("previous", "<f4", (2 * HARMONICS,)),
        ("current", "<f4", (2 * HARMONICS,)),
        ("offset", "<f4"),
        ("slot_views", "<f4"),
        ("last_slot", "<f4"),
        ("slots", "<i4"),
    ]
)


def row_type(dimensions: int) -> np.dtype[np.void]:
    return np.dtype([("tracks", TRACK, (dimensions,)), ("cycles", CYCLE, (2,))])
