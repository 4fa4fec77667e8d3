"""The demand that a partition publishes: the forecasts, with the rises that open intervals have shown on top."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rcpd.demand.state import SENT, STEP_RATIO, STEPS
from rcpd.engine import Rows
from rcpd.state.part import State
from rcpd.tracking.forecasts import BYTE_UNIT, Forecasts, Slots
from rcpd.tracking.settings import Settings
from rcpd.tracking.sites.names import Sites
from rcpd.tracking.sites.places import TOTAL, Places
from rcpd.tracking.videos.catalogue import NO_SLOT, Catalogue
from rcpd.tracking.videos.closing import Closing

Floats = NDArray[np.float64]

_AT_ONCE = 10_000
# An early rise stands until a later interval's plan nearly covers it or its count is far less, and this long at most.
_COVERED, _OVER, _LONGEST_RISE = 0.8, 0.5, 3

RISE = np.dtype([("video", "<i4"), ("site", "<i2"), ("at_ms", "<i8"), ("views", "<f8"), ("bytes", "<f8")])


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
    error: float = 0  # the forecast's mean error in one interval
    drift: float = 0  # and the mean step of its level


class Rise(NamedTuple):
    """What an interval would have at the rate that a video has reached."""

    video: int  # its slot
    site: int
    at_ms: int
    views: float
    bytes: float


class _News(NamedTuple):
    """A copy of all that some messages will say. Spelling them takes far more memory, so that waits."""

    names: list[tuple[str, str]]
    at_ms: NDArray[np.int64]
    sent: tuple[Rows, Rows]  # of views and of bytes
    least: Floats  # (messages, 2), for both
    is_listed: NDArray[np.bool_]


class Planner:
    def __init__(self, settings: Settings, catalogue: Catalogue, sites: Sites, places: Places) -> None:
        self._settings, self._catalogue, self._sites, self._places = settings, catalogue, sites, places
        self.forecasts = Forecasts(settings)
        self._rises: dict[tuple[int, int], Rise] = {}
        self._news: list[_News] = []
        self.pending = 0

    def save(self) -> State:
        return self.forecasts.save() | {"rises": self.rises()}

    def restore(self, state: State) -> None:
        self.forecasts.restore(state)
        self._rises = {each[:2]: Rise(*each) for each in state["rises"].tolist()}

    def rises(self) -> Rows:
        return np.array(list(self._rises.values()), RISE)

    def follows_any(self) -> bool:
        """Whether there is demand that no series stands for."""
        return bool(self._rises) or bool(self.forecasts.published()[1]["plan"].any())

    def raise_early(self, rises: list[Rise]) -> None:
        """Each gets a message of its own, so that batches change nothing."""
        merged = []
        for rise in rises:
            self._rises[rise[:2]] = rise = Rise._make(map(max, rise, self._rises.get(rise[:2], rise)))
            merged.append(rise)
        rows = np.array(merged, RISE)
        news = self._copy(rows["video"], rows["site"], 0)
        self._add(news._replace(at_ms=rows["at_ms"], least=np.column_stack([rows["views"], rows["bytes"]])))

    def close(self, closing: Closing, renewed: Slots) -> Slots:
        """Announce an interval's news. Returns the videos whose early rises have ended."""
        at_ms = (closing.interval + 1) * self._settings.interval_ms
        if not self._rises:
            self.announce(renewed, at_ms)
            return renewed[:0]
        ended = self._ended_rises(closing)
        for video, site in ended[["video", "site"]].tolist():
            del self._rises[video, site]
        if len(ended):
            renewed = np.setdiff1d(renewed, self._places.find(ended["video"], ended["site"]))
            self._add(self._copy(ended["video"], ended["site"], np.maximum(ended["at_ms"], at_ms)))
        self.announce(renewed, at_ms)
        return ended["video"].astype(np.int64)

    def announce(self, slots: Slots, at_ms: int = 0) -> None:
        """With no time, each message has that of its forecast."""
        for start in range(0, len(slots), _AT_ONCE):
            self._add(self._copy(*self._places.of(slots[start : start + _AT_ONCE]), at_ms))

    def repeat_all(self) -> None:
        """For a topic that has not heard of them."""
        self.announce(self._listed())

    def take_news(self) -> Iterator[Demand]:
        """What has changed since the last call, oldest first."""
        news, self._news, self.pending = self._news, [], 0
        return (demand for each in news for demand in self._spell(each))

    def hottest(self, limit: int, interval: int, site: str = "") -> list[tuple[float, Demand]]:
        """The highest plans for this interval, each with its message."""
        owners, sites = self._places.of(self._listed())
        chosen = (owners != TOTAL) & (sites == self._sites.find(site))
        news = self._copy(owners[chosen], sites[chosen], 0, named=False)
        steps = self._steps_since(news.sent[0], interval).clip(0, STEPS - 1)
        powers = news.sent[0]["powers"][np.arange(len(steps)), steps].astype(np.float64)
        plans = self._scaled(np.maximum(news.sent[0]["plan"] * STEP_RATIO**powers, news.least[:, 0]))
        top = np.argsort(-plans, kind="stable")[:limit]
        demands = self._spell(self._copy(owners[chosen][top], sites[chosen][top], 0))
        return list(zip(plans[top].tolist(), demands, strict=True))

    def latest(self, slot: int) -> Demand | None:
        (demand,) = self._spell(self._copy(*self._places.of(np.array([slot])), 0))
        return demand if demand.plans else None

    def totals(self) -> list[Demand]:
        """This partition's shares."""
        sites = self._places.sites[self._places.owners == TOTAL]
        return [each for each in self._spell(self._copy(np.full(len(sites), TOTAL), sites, 0)) if each.plans]

    def _listed(self) -> Slots:
        rises = self.rises()
        slots = np.union1d(self.forecasts.listed(), self._places.find(rises["video"], rises["site"]))
        return slots.compress(slots != NO_SLOT)

    def _ended_rises(self, closing: Closing) -> Rows:
        rises = self.rises()
        slots = self._places.find(rises["video"], rises["site"])
        age = closing.interval - rises["at_ms"] // self._settings.interval_ms
        counts = [closing.counts[:, 0], closing.sizes][: 1 + self._settings.with_bytes]
        covered = over = np.ones(len(rises), np.bool_)
        for name, count, sent, unit in zip(("views", "bytes"), counts, self._sent(slots), (1, BYTE_UNIT), strict=False):
            covered = covered & (sent["plan"] * unit >= _COVERED * rises[name])
            over = over & ((slots == NO_SLOT) | (count[slots] <= _OVER * rises[name]))
        held = closing.held[np.where(slots == NO_SLOT, rises["video"], slots)]
        return rises.compress((age > 0) & ~held & (covered | over | (age >= _LONGEST_RISE)))

    def _sent(self, slots: Slots) -> tuple[Rows, Rows]:
        copies = np.zeros(len(slots), SENT), np.zeros(len(slots), SENT)
        for copy, sent in zip(copies, self.forecasts.published(), strict=True):
            inside = (slots >= 0) & (slots < len(sent))
            copy[inside] = sent[slots[inside]]
        return copies

    def _copy(self, owners: NDArray[Any], sites: NDArray[Any], at_ms: Any, named: bool = True) -> _News:
        slots = self._places.find(owners, sites)
        views, sizes = self._sent(slots)
        least, times_ms = np.zeros((len(slots), 2)), np.maximum(views["at"], sizes["at"]) * self._settings.interval_ms
        places = list(zip(owners.tolist(), sites.tolist(), strict=True))
        for row, rise in enumerate(map(self._rises.get, places) if self._rises else ()):
            if rise:
                least[row], times_ms[row] = rise[3:], max(times_ms[row], rise.at_ms)
        is_listed = (views["plan"] > 0) | (sizes["plan"] > 0) | least.any(axis=1)
        # A video that is listed for its bytes alone still has a few views.
        few = np.flatnonzero(is_listed & (views["plan"] == 0) & (slots >= 0) & (slots < len(self.forecasts.of_views)))
        views["plan"][few] = views["views"][few] = self.forecasts.of_views["level"][slots[few]]
        views["powers"][few], views["at"][few] = 0, times_ms[few] // self._settings.interval_ms
        video_ids, site_names = self._catalogue.video_ids, self._sites.names
        names = [("" if owner == TOTAL else video_ids[owner], site_names[site]) for owner, site in places if named]
        return _News(names, np.maximum(times_ms, at_ms), (views, sizes), least, is_listed)

    def _add(self, news: _News) -> None:
        self._news.append(news)
        self.pending += len(news.names)

    def _steps_since(self, sent: Rows, intervals: Any) -> NDArray[np.int64]:
        return np.asarray(intervals // self.forecasts.step_length - sent["at"] // self.forecasts.step_length)

    def _schedule(self, sent: Rows, intervals: NDArray[np.int64], unit: float, least: Floats) -> tuple[Floats, Floats]:
        """What is expected now, and the plans from the step that each of these intervals is in."""
        steps = (self._steps_since(sent, intervals)[:, None] + np.arange(STEPS)).clip(0, STEPS - 1)
        factors = unit * STEP_RATIO ** np.take_along_axis(sent["powers"], steps, axis=1).astype(np.float64)
        plans = np.maximum(sent["plan"][:, None] * factors, least[:, None])
        return self._scaled(np.maximum(sent["views"] * factors[:, 0], least)), self._scaled(plans)

    def _spell(self, news: _News) -> Iterator[Demand]:
        length, interval_ms, with_bytes = (
            self.forecasts.step_length,
            self._settings.interval_ms,
            self._settings.with_bytes,
        )
        (views, sizes), intervals = news.sent, news.at_ms // interval_ms
        expected, plans = self._schedule(views, intervals, 1, news.least[:, 0])
        turns = plans[:, 1:] != plans[:, :-1]
        in_bytes, byte_plans = expected, plans
        if with_bytes:
            in_bytes, byte_plans = map(np.rint, self._schedule(sizes, intervals, BYTE_UNIT, news.least[:, 1]))
            turns |= byte_plans[:, 1:] != byte_plans[:, :-1]
        made_at = [np.where(sent["plan"] > 0, sent["at"], intervals) for sent in news.sent]
        until = (np.minimum(*made_at) // length + STEPS) * length
        columns = (news.at_ms, expected, in_bytes, until, news.is_listed, turns.any(axis=1), *self._errors(views))
        for row, (name, *figures) in enumerate(zip(news.names, *(each.tolist() for each in columns), strict=True)):
            at_ms, now, size, end, is_listed, has_turns, error, drift = figures
            at, steps = at_ms // interval_ms, [0] * is_listed
            if is_listed and has_turns:
                steps += (np.flatnonzero(turns[row]) + 1).tolist()
            starts = [max((at // length + step) * length, at) for step in steps]
            own = list(zip(starts, map(plans[row].item, steps), strict=True))
            demand = Demand(name[0], interval_ms, at_ms, now, own, end, name[1], error=error, drift=drift)
            if with_bytes:
                demand = demand._replace(bytes=int(size), byte_plans=[int(byte_plans[row, step]) for step in steps])
            yield demand

    def _errors(self, sent: Rows) -> tuple[Floats, Floats]:
        return self._scaled(sent["error"]), self._scaled(sent["drift"])

    def _scaled(self, counts: NDArray[np.floating]) -> Floats:
        return np.round(counts.astype(np.float64) / self._settings.sample_rate, 2)
