"""Turns away the views that are late by a partition's clock, or ahead of the wall clock."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rcpd.rfc3339 import format_time
from rcpd.state.part import State
from rcpd.tracking.settings import Settings
from rcpd.tracking.timing.clock import Clock
from rcpd.tracking.timing.state import LOST, NEVER, Doubt
from rcpd.tracking.views import Rejection, Views


class Admission(NamedTuple):
    accepted: NDArray[np.bool_]
    first_open: NDArray[np.int64]  # the earliest interval that is still open after each view
    rejections: list[Rejection]
    reached_ms: NDArray[np.int64] | None = None  # the clock's time after each view


class Gate:
    def __init__(self, settings: Settings, grace_ms: int | None) -> None:
        self._settings = settings
        self.clock = Clock(settings, grace_ms)
        self._lost_from: int | None = None
        self._doubts: list[Doubt] = []

    @property
    def closed_before(self) -> int:
        """Views for earlier intervals are late."""
        return self.clock.closed_before

    def admit(self, views: Views, now_ms: int) -> Admission:
        """There must be at least one view."""
        interval_ms = self._settings.interval_ms
        future = views.times_ms > now_ms + self._settings.max_ahead_ms
        if self._lost_from is not None and not future.all():
            end = min(int(views.times_ms[~future].max()), now_ms) // interval_ms + 1
            self._doubts.append(Doubt(self._lost_from, end, self._lost_from, LOST))
            self._lost_from = None
        first_open, reached_ms = self.clock.follow(views, now_ms)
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
        return Admission(~rejected, first_open, rejections, reached_ms)

    def note_loss(self) -> None:
        """Messages are missing from among the next views, or from before them."""
        if self._lost_from is None:
            self._lost_from = self.closed_before

    def take_doubts(self) -> list[Doubt]:
        doubts, self._doubts = self._doubts + self.clock.take_doubts(), []
        return doubts

    def time_ms(self) -> int | None:
        """The time that the partition has reached, if any."""
        if self.closed_before == NEVER:
            return None
        return max(self.clock.time_ms, self.closed_before * self._settings.interval_ms)

    def save(self) -> State:
        return {"gate": {"clock": self.clock.save(), "lost_from": self._lost_from}}

    def restore(self, state: State) -> None:
        self.clock.restore(state["gate"]["clock"])
        self._lost_from = state["gate"]["lost_from"]
