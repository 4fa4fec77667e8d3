"""Steers the plan by the demand, with a fleet or with pools."""

import time

from rcpd_streams.common.terminal import note, plural
from rcpd_streams.output.demand import sites_topic_for, totals_topic_for
from rcpd_streams.scale.config import Demand, ScaleConfig
from rcpd_streams.scale.demand.fleet import Fleet
from rcpd_streams.scale.demand.follower import Follower
from rcpd_streams.scale.demand.topic import DemandTopic
from rcpd_streams.scale.plan import Plan
from rcpd_streams.scale.pool.members import PoolFile
from rcpd_streams.scale.pool.pools import Pools
from rcpd_streams.scale.rule import NETWORK, Subject, covers

_LONGEST_GATHERING_SECONDS = 1  # of messages that keep coming, before pools are settled
_SECONDS_BETWEEN_LOOKS = 0.5  # at the pool file
_WITHOUT_TOTALS = "pools are sized and filled without the videos below the demand floor"


class Steering:
    def __init__(self, config: ScaleConfig, demand: Demand, plan: Plan) -> None:
        self._config, self._demand, self._plan = config, demand, plan
        self._decider: Fleet | Pools
        if config.pool:
            self._decider = Pools(demand.rule, config.site, config.pool.layout, plan.rows)
        else:
            self._decider = Fleet(demand.rule, config.site or NETWORK, lambda each: plan.hand_over(each, time.time()))
            self._announce_rule()
        self.follower = Follower(self._topics(), self._decider, demand.rule.in_bytes)
        self._decide_at = self._look_at = 0.0
        self._has_caught_up = self._has_warned_of_totals = False

    def decides(self, subject: Subject) -> bool:
        return self._demand.alone or (isinstance(self._decider, Fleet) and subject in self._decider)

    def turn(self) -> bool:
        """Returns whether the plan has all that the topics held at the start."""
        self.follower.poll()
        if not self.follower.caught_up or self.follower.lacks_bytes:
            return False
        if not self._has_caught_up:
            self._has_caught_up = True
            self._warn_of_unheard_sites()
        if isinstance(self._decider, Fleet):
            self._decide()
        elif not self.follower.is_busy or time.monotonic() >= self._decide_at:
            self._settle(self._decider)
        return True

    def do_chores(self) -> None:
        self._decider.drop_abandoned()
        sites = self._decider.sites_without_total() if isinstance(self._decider, Pools) else []
        if sites and not self._has_warned_of_totals:
            note(f"warning: the workers publish no total for {sites[0] or 'the network'}, so {_WITHOUT_TOTALS}")
            self._has_warned_of_totals = True

    def _decide(self) -> None:
        for decision in self._decider.take_decisions():
            self._plan.take(decision, self._decider.name, time.time())

    def _settle(self, pools: Pools) -> None:
        if isinstance(file := self._config.pool, PoolFile) and time.monotonic() >= self._look_at:
            self._look_at = time.monotonic() + _SECONDS_BETWEEN_LOOKS
            file.refresh()
            pools.set_layout(file.layout)
        self._decide()
        for site, state in pools.take_states().items():
            if state != ((row := self._plan.rows.get(Subject("", site))) and row.pool):
                self._plan.show_pool(site, state, time.time())
        self._decide_at = time.monotonic() + _LONGEST_GATHERING_SECONDS

    def _topics(self) -> list[DemandTopic]:
        config, name = self._config, self._demand.topic
        without_it = None if self._demand.alone else "following change points and not demand"
        wanted = {name: without_it} if config.covers(NETWORK) else {}
        if config.site != NETWORK:
            only_network = config.pool and config.pool.layout.pools.keys() == {NETWORK}
            wanted[sites_topic_for(name)] = "no site can get a pool" if only_network else without_it
        if config.pool:
            wanted[totals_topic_for(name)] = _WITHOUT_TOTALS
        return [DemandTopic(config.cluster, *each) for each in wanted.items()]

    def _warn_of_unheard_sites(self) -> None:
        config, heard = self._config, sorted(filter(None, self.follower.sites))
        named = filter(None, config.pool.layout.pools if config.pool else [config.site])
        if unheard := [each for each in named if not any(covers(each, site) for site in heard)]:
            hint = f"other sites are named like {heard[0]!r}" if heard else "the workers need --site-field"
            note(f"warning: there is no demand so far for site {', '.join(unheard):.200}; {hint}")

    def _announce_rule(self) -> None:
        rule, name = self._demand.rule, self._decider.name
        if rule.headroom is None:
            margin = f"a margin for the forecast's errors over a start-up of {rule.start_up_ms / 1000:g} s"
            note(f"Sizing by the demand, with {margin}. --rule demand --headroom 1 leaves that margin out.")
        if others := sum(row.asked > rule.least and row.rule != name for row in self._plan.rows.values()):
            note(
                f"Another rule or an earlier release gave {plural(others, 'video')} extra caches. Where the demand now"
                " calls for fewer, they go in steps of a tenth. --rule level is the first release's rule."
            )
        if not rule.least:
            note("warning: with --min-caches 0, a video that never reaches the workers' --demand-floor gets no cache")
