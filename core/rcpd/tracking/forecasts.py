"""Every slot's forecast of views, and of bytes where those are counted."""

import numpy as np
from numpy.typing import NDArray

from rcpd.demand.state import ROW, STEP_RATIO, STEPS
from rcpd.engine import Rows
from rcpd.state.part import State
from rcpd.tracking.settings import Settings
from rcpd.tracking.videos.closing import Closing

Slots = NDArray[np.int64]

BYTE_UNIT = 1000.0  # of the rows for bytes, so that a day at terabits a second is within the forecast's range
_LEAST_STEP_MS = 1_800_000
_SLOTS_AT_ONCE = 10_000


class Forecasts:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.step_length = -(-_LEAST_STEP_MS // settings.interval_ms)
        self.of_views: Rows = np.zeros(0, ROW)
        self.of_bytes: Rows = np.zeros(0, ROW)

    def save(self) -> State:
        return {"demand": self.of_views, "byte-demand": self.of_bytes}

    def restore(self, state: State) -> None:
        self.of_views, self.of_bytes = state["demand"], state["byte-demand"]

    def make_room(self, slots: int) -> None:
        wanted = [self.of_views, self.of_bytes][: 1 + self._settings.with_bytes]
        for rows in wanted if self._settings.demand_floor else ():
            if slots > len(rows):
                rows.resize(slots, refcheck=False)

    def published(self) -> tuple[Rows, Rows]:
        """What was last said of views and of bytes. Either may end before the last slot."""
        return self.of_views["sent"], self.of_bytes["sent"][: len(self.of_bytes) * self._settings.with_bytes]

    def listed(self) -> Slots:
        return np.union1d(*(np.flatnonzero(sent["plan"]) for sent in self.published()))

    def follow_bytes(self, slots: Slots) -> NDArray[np.bool_]:
        return np.isin(slots, np.flatnonzero(self.published()[1]["plan"]))

    def take_step(self, closing: Closing, detectors: Rows) -> Slots:
        """Returns the slots that have news."""
        if (floor := self._settings.demand_floor) is None:
            return np.zeros(0, np.int64)
        views, rows = closing.counts[: len(self.of_views), 0], self.of_views
        followed = closing.known[: len(rows)] & ((views > 0) | (rows["slow"] > 0))
        news = self._step_all(rows, followed, views, floor, closing, detectors)
        if (byte_floor := self._settings.byte_floor) is None:
            return news
        rows, sizes = self.of_bytes, closing.sizes[: len(self.of_bytes)] / BYTE_UNIT
        known, listed = closing.known[: len(rows)], self.of_views["sent"]["plan"][: len(rows)] > 0
        followed = known & (listed | (np.maximum(sizes, 2 * rows["level"]) >= byte_floor / BYTE_UNIT))
        ended = np.flatnonzero(known & ~followed & ((rows["slow"] > 0) | (rows["sent"]["plan"] > 0)))
        rows[ended] = np.zeros(1, ROW)
        in_bytes = self._step_all(rows, followed, sizes, 1 / BYTE_UNIT, closing, detectors)
        return np.unique(np.concatenate([news, ended, in_bytes]))

    def advance_some(self, slots: Slots, views: NDArray[np.float64], interval: int, detectors: Rows) -> Slots:
        if (floor := self._settings.demand_floor) is None:
            return np.zeros(0, np.int64)
        return self._step(self.of_views, slots, views, floor, interval, False, detectors)

    def forget(self, slots: Slots) -> Slots:
        """Returns those that had been listed."""
        listed = []
        for rows in (self.of_views, self.of_bytes):
            own = slots[slots < len(rows)]
            listed.append(own[rows["sent"]["plan"][own] > 0])
            rows[own] = np.zeros(1, ROW)
        return np.union1d(*listed)

    def _step_all(
        self,
        rows: Rows,
        followed: NDArray[np.bool_],
        counts: NDArray[np.float64],
        floor: float,
        closing: Closing,
        detectors: Rows,
    ) -> Slots:
        slots = np.flatnonzero(followed)
        held = closing.held[slots]
        parts = [(slots[~held], False), (slots[held], True)] if held.any() else [(slots, False)]
        steps = (self._step(rows, some, counts[some], floor, closing.interval, low, detectors) for some, low in parts)
        return np.concatenate(list(steps))

    def _step(
        self,
        rows: Rows,
        slots: Slots,
        counts: NDArray[np.float64],
        floor: float,
        interval: int,
        only_rises: bool,
        detectors: Rows,
    ) -> Slots:
        from rcpd.demand.forecast import advance  # numba takes a second to import

        length, engine = self.step_length, self._settings.engine
        step = (interval + 1) // length * length
        factors = engine.factors(detectors, slots, [interval, interval + 1, step, step + length - 1])
        renewed = np.empty(len(slots), np.int64)
        renewed = renewed[: advance(rows, slots, counts, factors, floor, interval, length, only_rises, renewed)].copy()
        for start in range(0, len(renewed), _SLOTS_AT_ONCE):
            some = renewed[start : start + _SLOTS_AT_ONCE]
            ends = [step + number * length + end for number in range(STEPS) for end in (0, length - 1)]
            highest = engine.factors(detectors, some, ends).reshape(-1, STEPS, 2).max(axis=2)
            powers = np.rint(np.log(highest / highest[:, :1]) / np.log(STEP_RATIO))
            rows["sent"]["powers"][some] = powers.clip(-127, 127)
        return renewed
