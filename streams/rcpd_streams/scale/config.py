"""What a scaler is told to do."""

from dataclasses import dataclass

from rcpd_streams.kafka.cluster import Cluster
from rcpd_streams.scale.actions import Action
from rcpd_streams.scale.plan import Row
from rcpd_streams.scale.pool.members import Layout, PoolFile
from rcpd_streams.scale.rule import EVERY_SITE, Rule, Subject, covers


@dataclass(frozen=True)
class Demand:
    topic: str
    rule: Rule
    alone: bool  # or else change points size the videos that have no demand


@dataclass(frozen=True)
class ScaleConfig:
    cluster: Cluster
    topic: str
    group: str
    rule: Rule  # for change points
    demand: Demand | None
    action: Action | None
    timeout_seconds: float
    dry_run: bool
    site: str | None  # None for all that a pool file names
    pool: Layout | PoolFile | None

    @property
    def job(self) -> str:
        """What must be the same for one scaler to stand by for another."""
        sites = {None: " at the sites of a pool file", "": "", EVERY_SITE: " at every site"}
        return f"{'places' if self.pool else 'sizes'} videos{sites.get(self.site, f' at {self.site}')}"

    def covers(self, site: str) -> bool:
        return self.site is None or covers(self.site, site)

    def owns(self, subject: Subject, row: Row) -> bool:
        """Rows from when the group had another job are left alone."""
        is_of_pool = row.servers is not None or not subject.video_id
        return self.covers(subject.site) and is_of_pool == bool(self.pool)
