"""A partition's clock: the newest event time, carried on by the wall clock while a live partition is idle."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rcpd.tracking.settings import Settings
from rcpd.tracking.views import Views

NEVER = -(2**62)
# Word of being caught up comes many times a second. A longer break means a freeze or a lost broker.
_LOST_TOUCH_MS = 3_000
# After such a break, producers get this long to deliver what they hold before the lost time is made up.
_SETTLE_MS = 30_000


@dataclass
class ClockState:
    time_ms: int = NEVER
    newest_ms: int = NEVER  # time_ms without the wall clock's part
    delay_ms: int | None = None  # how far a live partition's views trail the wall clock; None if it is not live


class Clock:
    def __init__(self, settings: Settings) -> None:
        self.state = ClockState()
        self._live_within_ms = settings.interval_ms + settings.grace_ms + settings.max_delay_ms
        self._idle_since_ms = self._idle_from_ms = self._confirmed_ms = NEVER

    def follow(self, views: Views, trusted: NDArray[np.bool_], now_ms: int) -> NDArray[np.int64]:
        """Move on with the trusted views, and return the clock's time after each view."""
        state = self.state
        # No view can be from later than its arrival, so a fast clock in one client closes nothing early.
        arrivals = np.full(len(trusted), now_ms)
        if state.delay_ms is not None and views.sent_ms is not None:
            # For a worker that is behind, the producer's stamp is the only witness of the arrival.
            plausible = views.sent_ms >= state.newest_ms - self._live_within_ms
            np.minimum(arrivals, views.sent_ms, out=arrivals, where=plausible)
        moments = np.where(trusted, np.minimum(views.times_ms, arrivals), NEVER)
        newest = int(moments.argmax())
        if moments[newest] >= max(state.newest_ms, 0):
            state.newest_ms = int(moments[newest])
            delay_ms = int(arrivals[newest]) - state.newest_ms
            state.delay_ms = delay_ms if delay_ms <= self._live_within_ms else None
            self._confirmed_ms = NEVER
        times = np.maximum.accumulate(np.maximum(moments, state.time_ms))
        state.time_ms = int(times[-1])
        return times

    def idle(self, confirmed_ms: int) -> None:
        """Take word that everything that had been sent by this wall-clock time has been read."""
        state = self.state
        if state.delay_ms is None:
            return
        if confirmed_ms - self._confirmed_ms > _LOST_TOUCH_MS:
            self._idle_since_ms, self._idle_from_ms = confirmed_ms, state.time_ms
        self._confirmed_ms = confirmed_ms
        idle_ms = confirmed_ms - self._idle_since_ms
        target_ms = confirmed_ms - state.delay_ms
        if idle_ms < _SETTLE_MS:
            target_ms = min(target_ms, self._idle_from_ms + idle_ms)
        state.time_ms = max(state.time_ms, target_ms)
