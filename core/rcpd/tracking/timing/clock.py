"""A partition's clock: the event time that its videos have reached, carried on by the wall clock while it is idle."""

from dataclasses import astuple
from itertools import starmap
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rcpd.tracking.settings import Settings
from rcpd.tracking.timing.batches import BatchWait
from rcpd.tracking.timing.state import GRACES, NEVER, NOT_LIVE, PRELOADED, VOTER, VOTERS, Doubt, new_clock, spans_for
from rcpd.tracking.views import Views, hashes_of

# Word of being caught up comes many times a second. A longer break means a backlog, a freeze or a lost broker.
_LOST_TOUCH_MS = 3_000
# After such a break, producers get this long to deliver what they hold before the lost time is made up.
_SETTLE_MS = 30_000
# A partition that is caught up can't wait for more views to prove a leap. It is believed if none undoes it this soon.
_LEAP_WAIT_MS = 2_000
# Views that come after such a pause may be a batch, whose oldest show how long the next must be waited for.
_BATCH_PAUSE_MS = 1_000
_NOT_STORED = ("key", "place")


class Clock:
    def __init__(self, settings: Settings, grace_ms: int | None) -> None:
        """Without `grace_ms`, the grace follows how late the views come."""
        self._settings, self._given_grace_ms = settings, grace_ms
        self._spans, self._array = spans_for(settings, grace_ms), new_clock()
        self._state: Any = self._array[0]
        self._voters = np.zeros(VOTERS, VOTER)
        self._voter_ids = [""] * VOTERS
        self._ballots = np.empty((3, VOTERS), np.int64)  # room for counting the votes
        self._doubts: list[Doubt] = []
        self._batches = BatchWait()
        self._tick_ms = NEVER  # the time of the last message, if that had no views and no bytes
        self._idle_since_ms = self._idle_from_ms = self._confirmed_ms = self._viewed_ms = self._leap_since_ms = NEVER
        self._apply_given_grace()

    @property
    def closed_before(self) -> int:
        return int(self._state["closed_before"])

    @property
    def grace_ms(self) -> int:
        return int(self._state["grace"])

    @property
    def reached_ms(self) -> int:
        """By the views alone."""
        return int(self._state["time"])

    @property
    def time_ms(self) -> int:
        return max(self.reached_ms, int(self._state["idle_time"]))

    def follow(self, views: Views, now_ms: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Move on with the views, and return the first open interval and the clock's time after each."""
        from rcpd.tracking.timing.votes import follow  # numba takes a second to import

        size, latest_ms = len(views.times_ms), now_ms + self._settings.max_ahead_ms
        in_touch = now_ms - self._confirmed_ms <= _LOST_TOUCH_MS
        if in_touch and now_ms - self._viewed_ms >= _BATCH_PAUSE_MS and self._state["delay"] != NOT_LIVE:
            ages_ms = now_ms - views.times_ms[views.times_ms > self.reached_ms]
            self._batches.learn(ages_ms, now_ms, abs(self.reached_ms - int(self._state["first_time"])))
        elif in_touch:
            self._batches.lapse(now_ms)
        keys = hashes_of(views.video_ids)
        stamps = np.zeros(size, np.int64) if views.sent_ms is None else views.sent_ms
        doubts = _room_for_doubts(size)
        self._voters["place"] = -1
        state, after = (self._array, self._voters, self._spans), np.empty((2, size), np.int64)
        follow(*state, keys, views.times_ms, stamps, now_ms, latest_ms, in_touch, doubts, self._ballots, after)
        for seat, place in enumerate(self._voters["place"].tolist()):
            if place >= 0:
                self._voter_ids[seat] = views.video_ids[place]
        self._keep(doubts)
        has_bytes = views.sizes is not None and views.sizes[-1] > 0
        is_tick = not (views.counts[-1].any() or has_bytes) and views.times_ms[-1] <= latest_ms
        self._tick_ms, self._viewed_ms = min(int(views.times_ms[-1]), now_ms) if is_tick else NEVER, now_ms
        if self._state["leap_to"] == NEVER:
            self._leap_since_ms = NEVER
        return after[0], after[1]

    def idle(self, confirmed_ms: int, past_views: bool) -> None:
        """Take word that all that had been sent by this wall-clock time has been read.

        Only with `past_views` does the wall clock carry this one beyond the newest view.
        """
        from rcpd.tracking.timing.votes import rest

        state = self._state
        if confirmed_ms - self._confirmed_ms > _LOST_TOUCH_MS:
            self._idle_since_ms, self._idle_from_ms, self._leap_since_ms = confirmed_ms, self.time_ms, NEVER
        self._confirmed_ms = confirmed_ms
        if state["leap_to"] != NEVER and self._leap_since_ms == NEVER:
            self._leap_since_ms = confirmed_ms
        leaps = self._tick_ms != NEVER or confirmed_ms - self._leap_since_ms >= _LEAP_WAIT_MS
        if state["delay"] != NOT_LIVE and state["leap_to"] == NEVER:
            self._run_on(confirmed_ms, confirmed_ms if past_views else self._newest_ms())
        if self._tick_ms != NEVER:
            self._honour_tick()
        rest(self._array, self._voters, self._spans, leaps, doubts := _room_for_doubts(1), self._ballots)
        self._keep(doubts)

    def close_before(self, interval: int) -> None:
        self._state["closed_before"] = max(self.closed_before, interval)

    def end_history(self, time_ms: int) -> None:
        """Stand where views that needed no clock have ended. A pause before the next ones is then a seam."""
        self._state["time"], self._state["vintage"] = time_ms, PRELOADED

    def take_doubts(self) -> list[Doubt]:
        doubts, self._doubts = self._doubts, []
        return doubts

    def save(self) -> dict[str, Any]:
        seated = [name for name in VOTER.names or () if name not in _NOT_STORED]
        return {
            "state": {name: self._state[name].tolist() for name in self._array.dtype.names or ()},
            "voters": {name: self._voters[name].tolist() for name in seated},
            "voter_ids": list(self._voter_ids),
            "batches": list(astuple(self._batches)),
            "tick": self._tick_ms,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        """What is not given stays as in a new clock."""
        for name, value in saved["state"].items():
            self._array[name] = value
        for name, values in saved.get("voters", {}).items():
            self._voters[name] = values
        self._voter_ids = list(saved.get("voter_ids", self._voter_ids))
        self._voters["key"] = list(map(hash, self._voter_ids))
        if "batches" in saved:
            self._batches, self._tick_ms = BatchWait(*saved["batches"]), saved["tick"]
        else:
            *wait, self._tick_ms = saved.get("waits", (0, NEVER, NEVER))
            self._batches = BatchWait.on_trial(*wait)
            self._put_grace_on_trial()
        self._apply_given_grace()

    def _apply_given_grace(self) -> None:
        if self._given_grace_ms is not None:
            self._state["grace"] = self._given_grace_ms

    def _put_grace_on_trial(self) -> None:
        """Up to format 3, one redelivery could teach a grace. It stays only if such lateness soon comes again."""
        state = self._state
        state["seen_at"][self.grace_ms >= GRACES] = NEVER
        state["grace_needed"], state["lateness"] = 0, 0
        state["grace_until"] = min(state["grace_until"], self.time_ms + self.grace_ms + self._settings.interval_ms)

    def _run_on(self, confirmed_ms: int, limit_ms: int) -> None:
        target_ms = min(confirmed_ms - max(int(self._state["delay"]), self._batches.wait_ms), limit_ms)
        if (idle_ms := confirmed_ms - self._idle_since_ms) < _SETTLE_MS and self._idle_from_ms != NEVER:
            target_ms = min(target_ms, max(self._idle_from_ms + idle_ms, self._newest_ms()))
        self._state["idle_time"] = max(self._state["idle_time"], target_ms)

    def _honour_tick(self) -> None:
        """A message with no views, and none after it, closes the intervals that hold the other videos' views."""
        voters = self._voters[self._voters["turn"] > 0]
        others_ms = voters["time"][voters["turn"] < self._state["turns"]].max(initial=NEVER)
        reach_ms = self._tick_ms if others_ms == NEVER else others_ms + 2 * self._settings.interval_ms + self.grace_ms
        self._state["idle_time"], self._tick_ms = max(self._state["idle_time"], min(self._tick_ms, reach_ms)), NEVER

    def _newest_ms(self) -> int:
        return int(self._voters["time"].max(initial=NEVER, where=self._voters["turn"] > 0))

    def _keep(self, doubts: NDArray[np.int64]) -> None:
        self._doubts += starmap(Doubt, doubts[1 : doubts[0, 0] + 1].tolist())


def _room_for_doubts(views: int) -> NDArray[np.int64]:
    doubts = np.empty((1 + 3 * views, 4), np.int64)
    doubts[0, 0] = 0
    return doubts
