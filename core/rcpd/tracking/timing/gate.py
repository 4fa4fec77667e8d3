"""Turns away the views that are late by a partition's clock, or ahead of the wall clock."""

from dataclasses import asdict
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rcpd.rfc3339 import format_time
from rcpd.state.part import State
from rcpd.tracking.settings import Settings
from rcpd.tracking.timing.clock import NEVER, Clock, ClockState
from rcpd.tracking.views import Rejection, Views


class Admission(NamedTuple):
    accepted: NDArray[np.bool_]
    first_open: NDArray[np.int64]  # the earliest interval that is still open after each view
    rejections: list[Rejection]


class Gate:
    def __init__(self, settings: Settings, grace_ms: int) -> None:
        self._settings = settings
        self._grace_ms = grace_ms
        self.clock = Clock(settings)
        self.closed_before = NEVER  # views for earlier intervals are late

    def admit(self, views: Views, now_ms: int) -> Admission:
        """There must be at least one view."""
        interval_ms = self._settings.interval_ms
        future = views.times_ms > now_ms + self._settings.max_ahead_ms
        clock_ms = self.clock.follow(views, ~future, now_ms)
        first_open = np.maximum((clock_ms - self._grace_ms) // interval_ms, self.closed_before)
        if clock_ms[-1] != NEVER:
            self.closed_before = int(first_open[-1])
        rejected = future | (views.times_ms // interval_ms < first_open)
        rejections = []
        for index in np.flatnonzero(rejected).tolist():
            when = format_time(int(views.times_ms[index]))
            if future[index]:
                ahead = f"{self._settings.max_ahead_ms / 1000:g} s"
                rejections.append(Rejection(index, "future", f"{when} is more than {ahead} ahead of the wall clock"))
            else:
                edge = format_time(int(first_open[index]) * interval_ms)
                rejections.append(Rejection(index, "late", f"{when} is late: intervals before {edge} are closed"))
        return Admission(~rejected, first_open, rejections)

    def idle(self, confirmed_ms: int) -> None:
        """Take word that everything that had been sent by this wall-clock time has been admitted."""
        self.clock.idle(confirmed_ms)
        if self.clock.state.time_ms != NEVER:
            self.close_before((self.clock.state.time_ms - self._grace_ms) // self._settings.interval_ms)

    def time_ms(self) -> int | None:
        """The time that the partition has reached, if any."""
        if self.closed_before == NEVER:
            return None
        return max(self.clock.state.time_ms, self.closed_before * self._settings.interval_ms + self._grace_ms)

    def close_before(self, interval: int) -> None:
        self.closed_before = max(self.closed_before, interval)

    def save(self) -> State:
        return {"gate": {"clock": asdict(self.clock.state), "closed_before": self.closed_before}}

    def restore(self, state: State) -> None:
        self.clock.state, self.closed_before = ClockState(**state["gate"]["clock"]), state["gate"]["closed_before"]
