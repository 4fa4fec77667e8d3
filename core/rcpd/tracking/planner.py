"""The demand of a partition's videos, and the news of it that has yet to be published."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rcpd.demand.state import ROW, STEP_RATIO, STEPS
from rcpd.engine import Rows
from rcpd.state.part import State
from rcpd.tracking.settings import Settings

_LEAST_STEP_MS = 1_800_000
_VIDEOS_AT_ONCE = 10_000


class Demand(NamedTuple):
    """A video's views per interval. Times other than `at_ms` count intervals from the epoch."""

    video_id: str  # empty for the total of all the videos
    interval_ms: int
    at_ms: int
    views: float  # expected in an interval from then on
    plans: list[tuple[int, float]]  # with the margin, each from that interval on; none if it is below the floor
    until: int
    site: str = ""  # empty for all sites together
    bytes: float | None = None
    byte_plans: Sequence[float] = ()  # one for each of the plans, if bytes are counted


class Planner:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._step_length = -(-_LEAST_STEP_MS // settings.interval_ms)
        self._rows: Rows = np.zeros(0, ROW)
        self._news: list[tuple[list[str], Rows]] = []
        self.pending = 0
        self.is_wanted = settings.demand_floor is not None

    def save(self) -> State:
        return {"demand": self._rows}

    def restore(self, state: State) -> None:
        self._rows = state["demand"]

    def follows(self, views: NDArray[np.float64]) -> NDArray[np.bool_]:
        """Which slots have these views or had some lately. The others have nothing to forecast."""
        followed = views > 0
        followed[: len(self._rows)] |= self._rows["slow"] > 0
        return followed

    def advance(
        self,
        detectors: Rows,
        video_ids: list[str],
        slots: NDArray[np.int64],
        views: NDArray[np.float64],
        interval: int,
        lacking: bool = False,
    ) -> None:
        """Take the views of these slots. An interval that is `lacking` some can only show a rise."""
        if (floor := self._settings.demand_floor) is None:
            return
        from rcpd.demand.forecast import advance  # numba takes a second to import

        if len(video_ids) > len(self._rows):
            self._rows.resize(len(video_ids), refcheck=False)
        length, engine = self._step_length, self._settings.engine
        step = (interval + 1) // length * length
        factors = engine.factors(detectors, slots, [interval, interval + 1, step, step + length - 1])
        renewed = advance(self._rows, slots, views, factors, floor, interval, length, lacking)
        ends = [step + number * length + end for number in range(STEPS) for end in (0, length - 1)]
        for start in range(0, len(renewed), _VIDEOS_AT_ONCE):
            some = renewed[start : start + _VIDEOS_AT_ONCE]
            highest = engine.factors(detectors, some, ends).reshape(-1, STEPS, 2).max(axis=2)
            powers = np.rint(np.log(highest / highest[:, :1]) / np.log(STEP_RATIO))
            self._rows["sent"]["powers"][some] = powers.clip(-127, 127)
        self._announce(renewed, video_ids)

    def forget(self, slots: NDArray[np.int64], video_ids: list[str], at: int) -> None:
        slots = slots[slots < len(self._rows)]
        sent = self._rows["sent"]
        listed = slots[sent["plan"][slots] > 0]
        sent["plan"][listed], sent["at"][listed] = 0, at
        self._announce(listed, video_ids)
        self._rows[slots] = np.zeros(1, ROW)

    def repeat_all(self, video_ids: list[str]) -> None:
        """For a topic that has not heard of them."""
        self._announce(np.flatnonzero(self._rows["sent"]["plan"]), video_ids)

    def take_news(self) -> Iterator[Demand]:
        """What has changed since the last call, oldest first."""
        news, self._news, self.pending = self._news, [], 0
        return (demand for video_ids, sent in news for demand in self._spell(video_ids, sent))

    def hottest(self, limit: int, video_ids: list[str], interval: int) -> list[tuple[float, Demand]]:
        """The highest plans for this interval, each with its message."""
        slots = np.flatnonzero(self._rows["sent"]["plan"])
        sent = self._rows["sent"]
        steps = (interval // self._step_length - sent["at"][slots] // self._step_length).clip(0, STEPS - 1)
        plans = self._views(sent["plan"][slots] * STEP_RATIO ** sent["powers"][slots, steps].astype(np.float64))
        top = np.argsort(-plans, kind="stable")[:limit]
        demands = self._spell([video_ids[slot] for slot in slots[top].tolist()], sent[slots[top]])
        return list(zip(plans[top].tolist(), demands, strict=True))

    def _announce(self, slots: NDArray[np.int64], video_ids: list[str]) -> None:
        self.pending += len(slots)
        for start in range(0, len(slots), _VIDEOS_AT_ONCE):
            some = slots[start : start + _VIDEOS_AT_ONCE]
            self._news.append(([video_ids[slot] for slot in some.tolist()], self._rows["sent"][some]))

    def _spell(self, video_ids: list[str], sent: Rows) -> Iterator[Demand]:
        length, interval_ms = self._step_length, self._settings.interval_ms
        plans = self._views(sent["plan"][:, None] * STEP_RATIO ** sent["powers"].astype(np.float64))
        columns = (sent["at"], self._views(sent["views"]), sent["plan"] > 0, sent["powers"].any(axis=1), plans[:, 0])
        for place, (at, views, listed, cycles, plan) in enumerate(zip(*(c.tolist() for c in columns), strict=True)):
            first, steps = at // length * length, [(at, plan)] * listed
            if listed and cycles:
                own = plans[place].tolist()
                steps += [(first + n * length, own[n]) for n in range(1, STEPS) if own[n] != own[n - 1]]
            yield Demand(video_ids[place], interval_ms, at * interval_ms, views, steps, first + STEPS * length)

    def _views(self, counts: NDArray[np.floating]) -> NDArray[np.float64]:
        return np.round(counts.astype(np.float64) / self._settings.sample_rate, 2)
