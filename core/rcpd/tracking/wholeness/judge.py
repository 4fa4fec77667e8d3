"""The one judgement of an interval. Missing logs can only make a count too low, so it decides which falls to hold.

The feed is short where most videos have fallen at once, or where views are known to be missing and there are fewer
than usual. Without such knowledge, a fall that lasts is believed in the end.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rcpd.state.part import State
from rcpd.tracking.settings import Settings
from rcpd.tracking.sites.names import NETWORK, Sites
from rcpd.tracking.sites.places import TOTAL, Places
from rcpd.tracking.sites.tally import Tally
from rcpd.tracking.timing.state import NEVER
from rcpd.tracking.videos.series import Series
from rcpd.tracking.wholeness.census import NOT_SHORT, NOTHING, Census, Shortness, combined, needs_peers, shortness
from rcpd.tracking.wholeness.peers import Censuses, Peers

Floats = NDArray[np.float64]

# The usual count is the median of the last ten minutes, within these numbers of intervals.
_USUAL_MS, _LEAST_SPAN, _MOST_SPAN = 600_000, 3, 9
_LEAST_PAST = 2  # one interval does not show what is usual
_FALLEN = 0.8
_HALF_LIFE_MS = 3_600_000  # of the steepest decline that is an ordinary evening's
_SHORT_IN_DOUBT = 0.85
# A video is held for all sites together when this share of its views is missing at sites that are held.
_MISSING_SHARE = 0.1

SCOPE = np.dtype(
    [
        ("short_since", "<i8"),  # from which the time until a fall is believed is counted
        ("held_since", "<i8"),
        ("views", "<f8"),
        ("usual_views", "<f8"),
        ("others", "<f8", (2, _MOST_SPAN + 1)),  # as take_census wants them
    ]
)
_BLANK = np.zeros(1, SCOPE)
_BLANK["short_since"] = _BLANK["held_since"] = NOT_SHORT


class Verdict(NamedTuple):
    held: NDArray[np.bool_]  # for each slot
    usual: Floats
    watched: Floats  # for each site, the intervals for which any partition that was asked has seen it
    gap_until: int | None = None  # if nothing at all is known before that interval


class FeedReport(NamedTuple):
    """Of the last interval that was judged."""

    site: str
    views: float
    expected: float
    last_view_ms: int | None
    held_since_ms: int | None


class Judge:
    def __init__(self, settings: Settings, sites: Sites, places: Places) -> None:
        self._settings, self._sites, self._places = settings, sites, places
        self.span = min(max(_USUAL_MS // settings.interval_ms, _LEAST_SPAN), _MOST_SPAN)
        age_ms = (self.span + 1) // 2 * settings.interval_ms
        self._fallen_share = _FALLEN * 0.5 ** (age_ms / _HALF_LIFE_MS)
        self._may_hold = settings.outage_videos > 0 and settings.interval_ms <= settings.believe_after_ms
        self._scopes = _BLANK.copy()
        self._after_gap = False
        self.peers: Peers | None = None
        self.verdicts: Callable[[int], Censuses] | None = None  # each interval's census of all partitions, if known

    def save(self) -> State:
        return {"scopes": self._scopes, "after_gap": self._after_gap}

    def restore(self, state: State) -> None:
        self._scopes, self._after_gap = state["scopes"], state["after_gap"]

    def reports(self) -> list[FeedReport]:
        """Any thread may call this."""
        rate, interval_ms = self._settings.sample_rate, self._settings.interval_ms
        figures = self._scopes[["views", "usual_views", "held_since"]].tolist()
        columns = zip(self._sites.names, self._sites.rows["last_view_ms"].tolist(), figures, strict=False)
        return [
            FeedReport(
                site,
                views / rate,
                usual / rate,
                None if last_ms == NEVER else last_ms,
                None if since == NOT_SHORT else since * interval_ms,
            )
            for site, last_ms, (views, usual, since) in columns
            if not site or self._settings.by_site
        ]

    def pass_over(self, first: int, end: int) -> None:
        """These intervals have nothing to judge."""
        if self.peers:
            self.peers.tell(first, end, {"": NOTHING._replace(silent_until=end)})

    def judge(
        self,
        interval: int,
        series: Series,
        tally: Tally,
        past: NDArray[np.float32],
        in_doubt: bool,
        silent_until: int,
        gap_follows: Callable[[], bool | None],
    ) -> Verdict | None:
        """None while it hangs on whether a gap follows, and that is not known yet."""
        own, usual, fallen, usual_others = self._count(series, tally, past, silent_until)
        censuses = self._with_peers(interval, series.steps, own, tally)
        watched, network = np.array([census.watched for census in censuses]), censuses[NETWORK]
        if not network.heard and self._silence_is_gap(network):
            end = min(int(network.silent_until), silent_until)
            if self.peers:
                self.peers.tell(interval, end, self._named(own))
            self._note(interval, own, [census.usual_views > 0 for census in censuses], [end] * len(own))
            self._after_gap = True
            return Verdict(np.ones(len(usual), np.bool_), usual, watched, end)
        in_doubt |= self._after_gap
        if len(past) < _LEAST_PAST and not in_doubt:
            censuses = [NOTHING] * len(censuses)
        levels, starts = zip(*(self._weigh(interval, census, in_doubt) for census in censuses), strict=True)
        # A gap may have begun within this interval.
        if not levels[NETWORK] and own[NETWORK].lacks(_SHORT_IN_DOUBT) and self._silence_is_gap(own[NETWORK]):
            if (follows := gap_follows()) is None:
                return None
            if follows:
                levels, starts = zip(*(self._weigh(interval, census, True) for census in censuses), strict=True)
        is_sure = [level == Shortness.SURE for level in levels]
        self._note(interval, own, is_sure, list(starts))
        others = self._scopes["others"]
        others[is_sure, :, -1] = usual_others[is_sure]
        others[:, :, :-1] = others[:, :, 1:]
        self._after_gap = False
        return Verdict(self._held(np.array(levels), tally.counts[:, 0], usual, fallen), usual, watched)

    def _count(
        self, series: Series, tally: Tally, past: NDArray[np.float32], silent_until: int
    ) -> tuple[list[Census], Floats, NDArray[np.bool_], Floats]:
        from rcpd.tracking.wholeness.counting import take_census  # numba takes a second to import

        if (missing := len(tally.by_site) - len(self._scopes)) > 0:
            self._scopes = np.concatenate([self._scopes, _BLANK.repeat(missing)])
        places, scopes = self._places, np.zeros(len(tally.known), np.int16)
        scopes[places.slots] = np.where(places.owners == TOTAL, -1, places.sites)
        scopes[~tally.known] = -1
        others = self._scopes["others"][:, :, -1 - len(past) :].copy()
        others[:, :, -1] = self._scopes["others"][:, :, -1] = tally.by_site[:, 1:]
        rows, usual, fallen, usual_others = take_census(past, tally.counts[:, 0], scopes, others, self._fallen_share)
        rows[:, Census._fields.index("heard")] = not tally.is_silent
        since = np.where(self._sites.are_unwatched(series.steps), series.steps, self._sites.rows["since"])
        since[NETWORK] = NEVER
        rows[:, -3] = series.steps - np.maximum(since, series.watching_since)
        rows[:, -2], rows[:, -1] = self._scopes["short_since"], silent_until
        return list(map(Census._make, rows.tolist())), usual, fallen, usual_others

    def _with_peers(self, interval: int, step: int, own: list[Census], tally: Tally) -> list[Census]:
        if self.verdicts:
            given = self.verdicts(interval)
            return [given.get(name, census) for name, census in zip(self._sites.names, own, strict=True)]
        if not self.peers:
            return own
        self.peers.tell(interval, interval + 1, self._named(own))
        if tally.is_silent and self._silence_is_gap(own[NETWORK]):
            return own
        may_ask = self._may_hold or (tally.is_silent and self._settings.outage_videos > 0)
        unsure = [may_ask and needs_peers(census, self._fallen_share) for census in own]
        first_seen = (tally.by_site[:, 0] > 0) & self._sites.are_unwatched(step)
        if not any(unsure) and step and not first_seen[1:].any():
            return own
        others, censuses = self.peers.ask(interval), []
        for name, census, is_unsure in zip(self._sites.names, own, unsure, strict=True):
            whole = combined([census, *(each[name] for each in others if name in each)])
            censuses.append(whole if is_unsure else census._replace(watched=whole.watched))
        return censuses

    def _named(self, censuses: list[Census]) -> dict[str, Census]:
        return dict(zip(self._sites.names, censuses, strict=True))

    def _silence_is_gap(self, census: Census) -> bool:
        return 0 < self._settings.outage_videos <= census.active

    def _weigh(self, interval: int, census: Census, in_doubt: bool) -> tuple[Shortness, int]:
        """With the interval from which the time until it is believed is counted."""
        if in_doubt and census.lacks_beyond_chance(_SHORT_IN_DOUBT):
            return Shortness.SURE, interval + 1
        if not self._may_hold or not (level := shortness(census, self._fallen_share)):
            return Shortness.WHOLE, NOT_SHORT
        since = min(int(census.short_since), interval)
        is_believed = (interval + 1 - since) * self._settings.interval_ms > self._settings.believe_after_ms
        return Shortness.WHOLE if is_believed else level, since

    def _note(self, interval: int, own: list[Census], is_held: list[bool], short_since: list[int]) -> None:
        scopes = self._scopes
        scopes["held_since"] = np.where(is_held, np.minimum(scopes["held_since"], interval), NOT_SHORT)
        scopes["short_since"] = short_since
        scopes["views"], scopes["usual_views"] = zip(*((each.views, each.usual_views) for each in own), strict=True)

    def _held(
        self, levels: NDArray[np.int64], views: Floats, usual: Floats, fallen: NDArray[np.bool_]
    ) -> NDArray[np.bool_]:
        if not levels.any():
            return np.zeros(len(views), np.bool_)
        places, by_slot = self._places, np.full(len(views), levels[NETWORK], np.int8)
        by_slot[places.slots] = np.maximum(levels[places.sites], levels[NETWORK])
        fallen[places.slots[places.owners == TOTAL]] = True
        held: NDArray[np.bool_] = (by_slot == Shortness.SURE) | ((by_slot == Shortness.LIKELY) & fallen)
        at_sites = np.flatnonzero(held[places.slots] & (places.sites != NETWORK))
        wholes = places.find(places.owners[at_sites], np.zeros(len(at_sites), np.int64))
        parts = places.slots[at_sites[wholes >= 0]]
        missing = np.bincount(wholes[wholes >= 0], usual[parts] - views[parts], len(views))
        return held | (np.minimum(missing, usual - views) > _MISSING_SHARE * usual)
