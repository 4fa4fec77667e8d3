"""How a worker is doing, as it tells its peers, its page and `rcpd status`."""

from msgspec import Struct

CLIENT_ID_PREFIX = "rcpd@"  # then the worker's URL, so that the group's description leads to it
OVERDUE_SECONDS = 20  # for a checkpoint


class PartitionStatus(Struct):
    partition: int
    lag: int | None  # in offsets, from the last checkpoint; None until the first fetch
    clock_delay_seconds: float | None  # None until the first view
    videos: int
    warnings: list[str]
    split_warnings: int = 0  # how many of them say that counts may be split
    grace_seconds: float | None = None
    uncommitted_seconds: float = 0  # since the start of a checkpoint that is under way


class WorkerStatus(Struct):
    url: str
    app_id: str
    ready: bool
    input_partitions: int
    interval_seconds: float
    partitions: list[PartitionStatus]  # those that it owns and has recovered
    standbys: list[int]
    options: dict[str, str]  # those that all of an app's workers should share
    warnings: list[str] = []  # of the app's topics
