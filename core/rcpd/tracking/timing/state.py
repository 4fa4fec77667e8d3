"""What a partition's clock keeps, and the spans that it works with. All times are in milliseconds."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rcpd.tracking.settings import LEAST_GRACE_MS, LONGEST_GRACE_MS, Settings

NEVER = -(2**62)
UNSEEN = 2**62
NOT_LIVE = -1
VOTERS = 15
_MINUTE_MS = 60_000

# How old a view was when it came: by neither witness, by this worker's wall clock, or by its record's own stamp too.
# The last is for views that never came through the clock, as in a warm start.
FRESH, BACKLOG, HISTORY, PRELOADED = range(4)

# Why intervals may lack views: those came late; nobody was watching, as between replayed history and live traffic; the
# partition had not begun, and only stragglers are from that time; or offsets are missing.
LATE, SEAM, START, LOST = range(4)

# The graces that can be learned, each a quarter longer than the last.
GRACES = np.minimum(np.rint(LEAST_GRACE_MS * 1.25 ** np.arange(23)), LONGEST_GRACE_MS).astype(np.int64)


def _record(*names: str, **shapes: int) -> np.dtype[np.void]:
    return np.dtype([*((name, np.int64) for name in names), *((name, np.int64, (n,)) for name, n in shapes.items())])


# One of the last videos to have had a view. `turn` is 0 where there is none.
VOTER = _record(
    "key",  # a hash of its ID, which holds in this process only
    "place",  # of its view in the batch at hand, or -1
    "turn",  # the number of its last view among all
    "walked",  # the clock's `walked` at that view
    *("time", "age", "vintage"),  # of that view
    *("time_before", "vintage_before"),  # of the one before
)

CLOCK = _record(
    "time",  # what most voters have reached
    "vintage",  # what most of them had when it last moved
    "idle_time",  # what the wall clock has carried it on to
    "closed_before",  # views for earlier intervals are late
    "delay",  # how far a live partition's views trail the wall clock
    "turns",
    "first_time",  # of the first view
    "walked",  # event time, as far as some video has gone through it an interval at a time
    "leap_to",  # a time far ahead, which the voters have yet to keep to
    "grace",
    *("grace_needed", "grace_until"),  # the most that was needed in this window, and the window's end
    "most_seen",  # the highest place in GRACES that a sample of this window needed, recurring or not
    *("sampled", "sampled_before"),  # the views in `lateness`, and in the sample before
    *("arrived", "late", "late_from"),  # since the last closing: all views, the late ones, and their first interval
    lateness=len(GRACES),  # views by the least grace that they need
    recurring=len(GRACES),  # the same, but by no more than had been seen before the view's own time
    seen_at=len(GRACES),  # when a sample first needed each grace, or UNSEEN if none has lately
)


class Doubt(NamedTuple):
    """Intervals that may lack views."""

    first: int
    end: int
    known_at: int  # the partition's first open interval when this came to light
    cause: int


def new_clock() -> NDArray[Any]:
    clock = np.zeros(1, CLOCK)
    for name in ("time", "idle_time", "closed_before", "leap_to", "grace_until"):
        clock[name] = NEVER
    clock["delay"], clock["grace"] = NOT_LIVE, LEAST_GRACE_MS
    clock["seen_at"][:, 1:] = UNSEEN
    return clock


def _spans(interval: int, grace: int | None, max_delay: int) -> dict[str, int]:
    return {
        "interval": interval,
        "given_grace": -1 if grace is None else grace,
        "live_within": interval + (LEAST_GRACE_MS if grace is None else grace) + max_delay,
        # The voters are asked again when a view is this far ahead of the clock, or could close an interval.
        "tick": min(interval // 8, 250),
        # A video that is far ahead of the others is believed once it has been alone for this long.
        "alone": max(5 * interval, 5 * _MINUTE_MS),
        # A move by more than this is a leap. It must hold for longer than a batch from one wrong clock spans.
        "leap": 2 * interval + LONGEST_GRACE_MS,
        "leap_proof": max(2 * interval, 90_000),
        "grace_window": max(10 * interval, 10 * _MINUTE_MS),
        # A view that is later than this is from a replay or a wrong clock, and not one that an interval lacks.
        "lacked_within": max(3 * interval, 60 * _MINUTE_MS),
    }


SPANS = _record(*_spans(1, 0, 0))


def spans_for(settings: Settings, grace_ms: int | None) -> NDArray[Any]:
    """One record of SPANS."""
    return np.array([tuple(_spans(settings.interval_ms, grace_ms, settings.max_delay_ms).values())], SPANS)
