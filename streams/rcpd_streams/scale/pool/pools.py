"""The pools of all sites, with their timers."""

from collections import defaultdict
from collections.abc import Mapping

from rcpd_streams.output.demand import Heard
from rcpd_streams.scale.plan import Decision, PoolState, Row, Servers
from rcpd_streams.scale.pool.members import Layout
from rcpd_streams.scale.pool.site import Site
from rcpd_streams.scale.rule import EVERY_SITE, Rule, Subject, covers


class Pools:
    """The decider for shared caches. It settles a site only when asked, so that a moment's messages count together."""

    name = "pool"

    def __init__(self, rule: Rule, site: str | None, layout: Layout, rows: Mapping[Subject, Row]) -> None:
        """With no `site`, it follows the demand of all, since any may get a pool later. It goes on from the `rows`."""
        self._rule, self._chosen, self._layout = rule, site, layout
        self._sites: dict[str, Site] = {}
        self._unsettled: set[str] = set()
        self._unshown: set[str] = set()
        self._decisions: list[Decision] = []
        self._now_ms = self._newest_ms = 0
        routes: defaultdict[str, dict[str, Servers]] = defaultdict(dict)
        for subject, row in rows.items():
            routes[subject.site] |= {subject.video_id: row.servers} if row.servers else {}
        for name, own in routes.items():
            self._add(name, own, whole.wanted if (whole := rows.get(Subject("", name))) else None)
        self.set_layout(layout)

    def set_layout(self, layout: Layout) -> None:
        self._layout = layout
        for name in layout.pools.keys() - self._sites.keys() - {EVERY_SITE}:
            self._add(name, {}, None)
        for name, site in self._sites.items():
            if site.members != (members := layout.members(name)):
                site.set_members(members)
                self._unsettled.add(name)

    def take(self, heard: Heard) -> None:
        if (site := self._sites.get(heard.site)) is None:
            if self._chosen is not None and not covers(self._chosen, heard.site):
                return
            site = self._add(heard.site, {}, None)
        site.loads.take(heard)
        self._unsettled.add(heard.site)
        if heard.at_ms and heard.at_ms > self._newest_ms:
            self._newest_ms = heard.at_ms

    def advance(self, now_ms: int) -> None:
        for name, site in self._sites.items():
            while site.due_ms <= now_ms and name not in self._unsettled:
                self._settle(name, int(site.due_ms))
        self._now_ms = max(self._now_ms, now_ms)

    def take_decisions(self) -> list[Decision]:
        for name in sorted(self._unsettled):
            self._settle(name, max(self._now_ms, self._newest_ms))
        decisions, self._decisions, self._unsettled = self._decisions, [], set()
        return decisions

    def take_states(self) -> dict[str, PoolState | None]:
        """Of the sites that were settled since the last call."""
        names, self._unshown = self._unshown - self._unsettled, self._unshown & self._unsettled
        return {name: self._sites[name].state() for name in names}

    def drop_abandoned(self) -> None:
        self._unsettled |= {name for name, site in self._sites.items() if site.loads.drop_abandoned(self._newest_ms)}

    def sites_without_total(self) -> list[str]:
        return [
            name
            for name, site in self._sites.items()
            if site.members and site.loads.interval_ms and not site.loads.total
        ]

    def _add(self, name: str, routes: dict[str, Servers], size: int | None) -> Site:
        site = self._sites[name] = Site(name, self._rule, routes, size)
        site.set_members(self._layout.members(name))
        self._unsettled.add(name)
        return site

    def _settle(self, name: str, now_ms: int) -> None:
        self._decisions += self._sites[name].settle(now_ms)
        self._unshown.add(name)
