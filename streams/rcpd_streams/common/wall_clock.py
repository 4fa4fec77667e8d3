"""The wall clock, in the unit of event times."""

import time


def now_ms() -> int:
    return time.time_ns() // 1_000_000
