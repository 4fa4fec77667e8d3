"""Notices when much of the fleet is about to go at once, and sets the pace at which it then may."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Protocol

from rcpd_streams.scale.rule import Subject

_STEP_SHARE = 0.1
_SHORTEST_PACE_SECONDS, _LONGEST_PACE_SECONDS = 60, 300
_DEEP_FALL = 1 / 3
_FEWEST_VIDEOS = 3  # two programmes may well end together


class _Wanting(Protocol):
    wanted: int


class Brake:
    def __init__(self, least: int, hold_down_seconds: float) -> None:
        self.pace_seconds = min(max(hold_down_seconds, _SHORTEST_PACE_SECONDS), _LONGEST_PACE_SECONDS)
        self._least = least
        self._is_on = hold_down_seconds > 0  # no hold-down asks for removals at once
        self._falls: dict[Subject, tuple[float, int]] = {}  # when each began, and from how many caches
        self._has_news = False

    def step(self, caches: int) -> int:
        return max(int(caches * _STEP_SHARE), 1)

    def wait_seconds(self, caches: int) -> float:
        """Before the next step. One cache of a few is more than a tenth, and waits that much longer."""
        return self.pace_seconds * max(1 / (_STEP_SHARE * max(caches, 1)), 1)

    def note_fall(self, subject: Subject, caches_before: int, now: float) -> None:
        if self._is_on:
            began, caches = self._falls.get(subject, (now, 0))
            self._falls[subject] = (now, max(caches_before, caches * (now - began <= self.pace_seconds)))
            self._has_news = True

    def common_fall(self, rows: Mapping[Subject, _Wanting], now: float) -> list[Subject]:
        """Those that fell deeply of late, at each site where they are most videos and much of the fleet."""
        if not self._has_news:
            return []
        self._has_news = False
        self._falls = {each: fall for each, fall in self._falls.items() if now - fall[0] <= self.pace_seconds}
        deep: defaultdict[str, dict[Subject, int]] = defaultdict(dict)  # the caches that each would lose
        for subject, (_, before) in self._falls.items():
            if (lost := before - rows[subject].wanted) >= _DEEP_FALL * before:
                deep[subject.site][subject] = lost
        return [subject for site, lost in deep.items() if self._is_common(site, lost, rows) for subject in lost]

    def _is_common(self, site: str, lost: dict[Subject, int], rows: Mapping[Subject, _Wanting]) -> bool:
        if len(lost) < _FEWEST_VIDEOS:
            return Subject("", site) in lost  # a pool is a site's whole fleet
        kept = {each: row.wanted for each, row in rows.items() if each.site == site and row.wanted > self._least}
        is_most = len(lost) > len(kept.keys() - lost.keys())
        return is_most and sum(lost.values()) >= _DEEP_FALL * (sum(lost.values()) + sum(kept.values()))
