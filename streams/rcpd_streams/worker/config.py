"""What a worker is told at its start."""

from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from rcpd.tracking.settings import Settings
from rcpd_streams.common.web_address import WebAddress
from rcpd_streams.input.dialect import Dialect
from rcpd_streams.kafka.cluster import Cluster


def changelog_topic(app_id: str) -> str:
    return f"{app_id}-state-changelog"


def exchange_topic(app_id: str) -> str:
    return f"{app_id}-by-video"


def census_topic(app_id: str) -> str:
    return f"{app_id}-census"


@dataclass(frozen=True)
class WorkerConfig:
    cluster: Cluster
    settings: Settings
    dialect: Dialect
    web: WebAddress
    schema_registry: str | None = field(repr=False)  # may hold a password
    app_id: str
    input_topic: str
    output_topic: str
    demand_topic: str
    dead_letter_topic: str
    partitions: int
    repartition: bool
    idle_after_ms: int
    data_dir: Path
    standbys: int
    session_timeout_ms: int
    skip_expired: bool

    @property
    def changelog_topic(self) -> str:
        return changelog_topic(self.app_id)

    @property
    def exchange_topic(self) -> str:
        return exchange_topic(self.app_id)

    @property
    def census_topic(self) -> str:
        return census_topic(self.app_id)

    def identity(self) -> dict[str, Any]:
        """The settings that stored state must match."""
        return self.settings.identity() | {"repartition": self.repartition}

    def shared_options(self) -> dict[str, str]:
        """Those that should be the same on all of an app's workers, or results depend on who has a partition."""
        own = ("input_topic", "output_topic", "demand_topic", "dead_letter_topic", "repartition", "idle_after_ms")
        parts = (self.settings, self.dialect)
        options = {each.name: getattr(part, each.name) for part in parts for each in fields(part)}
        return {name: str(value) for name, value in (options | {name: getattr(self, name) for name in own}).items()}
