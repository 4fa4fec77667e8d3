"""The detectors of a partition's videos, from each one's first view until it is forgotten."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rcpd.engine import Alarms, Rows
from rcpd.state.part import State
from rcpd.tracking.settings import Settings
from rcpd.tracking.videos.closing import Closing
from rcpd.tracking.videos.forgotten import Forgotten

_SILENT_HISTORY = 1000  # intervals of zeros that a returning video is taken to have had


class Series:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.rows: Rows = np.zeros(0, settings.engine.row_type)
        self.last_viewed: NDArray[np.int64] = np.zeros(0, "<i8")  # the step of the last view; 0 where none runs
        self.steps = 0  # intervals fed so far; gaps don't count, so an outage forgets nobody
        self.watching_since = 0  # the step after which no interval was missed
        self.forgotten = Forgotten()

    def save(self) -> State:
        arrays: State = {"detectors": self.rows, "last-viewed": self.last_viewed}
        return arrays | {"steps": self.steps, "watching_since": self.watching_since} | self.forgotten.save()

    def restore(self, state: State) -> None:
        self.rows, self.last_viewed, self.steps = state["detectors"], state["last-viewed"], state["steps"]
        self.watching_since = state["watching_since"]
        self.forgotten.restore(state)

    def advance(self, closing: Closing, among: NDArray[np.bool_] | bool) -> tuple[Alarms, NDArray[np.int64]]:
        """Returns the alarms, and the slots whose videos have been silent for too long. Each row moves on by itself."""
        engine = self._settings.engine
        if closing.returning.any():
            self._bytes()[closing.returning] = self._silent_row.view(np.uint8)
        engine.mark_new(self.rows, np.flatnonzero(closing.new))
        if closing.lead_in:
            intervals, slots, counts = closing.lead_in
            for interval, own, begun in zip(
                intervals, counts, np.logical_or.accumulate(counts.any(axis=2)), strict=True
            ):
                self.advance_some(slots[begun], own[begun], interval)  # it is too late for their alarms
        if closing.paused.any():
            self.last_viewed += closing.paused & (self.last_viewed > 0)
        self.last_viewed[closing.viewed] = closing.step
        running = (self.last_viewed > 0) & among
        alarms = engine.advance(self.rows, closing.counts, running & closing.fed, closing.interval)
        expired = np.flatnonzero(running & (self.last_viewed <= closing.step - self._settings.forget_after))
        if len(expired):
            self.clear(expired)
        return alarms, expired

    def remember(self, expired: NDArray[np.int64], video_ids: list[str]) -> None:
        self.forgotten.add([video_ids[slot] for slot in expired.tolist()], len(self.rows))

    def advance_some(self, slots: NDArray[np.int64], counts: NDArray[np.float64], interval: int) -> Alarms:
        """Feed one interval to these slots only."""
        rows = self._bytes()[slots]
        alarms = self._settings.engine.advance(
            rows.ravel().view(self.rows.dtype), counts, np.ones(len(slots), np.bool_), interval
        )
        self._bytes()[slots] = rows
        alarms["series"] = slots[alarms["series"]]
        return alarms

    def make_room(self, slots: int) -> None:
        if slots > len(self.rows):
            # In place, so that a million rows are never held twice.
            self.rows.resize(slots, refcheck=False)
            self.last_viewed.resize(slots, refcheck=False)

    def clear(self, slots: NDArray[np.int64]) -> None:
        self._bytes()[slots] = 0
        self.last_viewed[slots] = 0

    def row(self, slot: int) -> np.void:
        row: np.void = self.rows[slot] if slot < len(self.rows) else np.zeros(1, self.rows.dtype)[0]
        return row

    def not_running(self, slots: NDArray[np.int64]) -> NDArray[np.int64]:
        if not len(self.rows):
            return slots
        return slots.compress((self.last_viewed.take(slots, mode="clip") == 0) | (slots >= len(self.rows)))

    def _bytes(self) -> NDArray[np.uint8]:
        return self.rows.view(np.uint8).reshape(len(self.rows), -1)

    @cached_property
    def _silent_row(self) -> Rows:
        row, zeros = np.zeros(1, self.rows.dtype), np.zeros((1, self._settings.preset.dimensions))
        for interval in range(_SILENT_HISTORY):
            self._settings.engine.advance(row, zeros, np.ones(1, np.bool_), interval)
        return row
