"""What a worker is told at its start."""

from dataclasses import dataclass
from pathlib import Path

from rcpd.tracking.settings import Settings
from rcpd_streams.kafka.cluster import Cluster


def changelog_topic(app_id: str) -> str:
    return f"{app_id}-state-changelog"


@dataclass(frozen=True)
class WorkerConfig:
    cluster: Cluster
    settings: Settings
    app_id: str
    input_topic: str
    output_topic: str
    dead_letter_topic: str
    partitions: int
    data_dir: Path
    web_host: str
    web_port: int
    standbys: int
    session_timeout_ms: int
    skip_expired: bool

    @property
    def changelog_topic(self) -> str:
        return changelog_topic(self.app_id)
