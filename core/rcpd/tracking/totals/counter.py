"""Turns the readings of one video's running total into its counts per interval."""

from dataclasses import dataclass

import numpy as np

from rcpd.tracking.timing.state import NEVER

Totals = list[float]  # one for each dimension, with views first


def counter_type(dimensions: int) -> np.dtype[np.void]:
    """A Counter's fields, as they are stored."""
    times = [(name, "<i8") for name in ("started_ms", "time_ms", "fallen_ms")]
    return np.dtype(times + [(name, "<f8", (dimensions,)) for name in ("totals", "fallen", "unfinished")])


@dataclass(slots=True)
class Counter:
    """The gain between two readings is spread evenly over the time between them.

    A reading below the last good one says nothing yet. If the total comes back, it was a glitch and is passed over. If
    the total rises from down there, it was a reset or a correction, and the new rate fills the time that it hid.
    """

    started_ms: int
    time_ms: int  # of the last good reading
    fallen_ms: int  # of a lower reading since, or NEVER
    totals: Totals
    fallen: Totals
    unfinished: Totals  # the counts so far of the interval that time_ms is in

    @classmethod
    def start(cls, time_ms: int, totals: Totals) -> "Counter":
        return cls(time_ms, time_ms, NEVER, totals, totals, [0.0] * len(totals))

    def last_read_ms(self) -> int:
        return max(self.time_ms, self.fallen_ms)

    def read(self, time_ms: int, totals: Totals, interval_ms: int) -> list[tuple[int, Totals]]:
        """Take a later reading, and return the whole intervals that it completes, with their counts."""
        if totals[0] >= self.totals[0]:
            totals = list(map(max, totals, self.totals))  # a metric may be missing from one reading
            base, base_ms = self.totals, self.time_ms
        elif self.fallen_ms != NEVER and totals[0] > self.fallen[0]:
            base, base_ms = self.fallen, self.fallen_ms
        else:
            self.fallen_ms, self.fallen = time_ms, totals
            return []
        gains = [max(total - before, 0) for total, before in zip(totals, base, strict=True)]

        def gained_by(moment_ms: int) -> Totals:
            share = (moment_ms - self.time_ms) / (time_ms - base_ms)
            return [round(gain * share) for gain in gains]

        completed, counted = [], [-count for count in self.unfinished]
        for interval in range(self.time_ms // interval_ms, time_ms // interval_ms):
            before, counted = counted, gained_by((interval + 1) * interval_ms)
            if interval * interval_ms >= self.started_ms:
                completed.append((interval, _minus(counted, before)))
        self.unfinished = _minus(gained_by(time_ms), counted)
        self.time_ms, self.totals, self.fallen_ms = time_ms, totals, NEVER
        return completed


def _minus(left: Totals, right: Totals) -> Totals:
    return [float(one - other) for one, other in zip(left, right, strict=True)]
