"""How a worker is doing, as it tells its peers, its page and `rcpd status`."""

from msgspec import Struct

CLIENT_ID_PREFIX = "rcpd@"  # then the worker's URL, so that the group's description leads to it
OVERDUE_SECONDS = 20  # for a checkpoint


class FeedStatus(Struct):
    """One partition's share of a site's views, in its last closed interval."""

    site: str  # empty for the network
    views_per_second: float | None  # None with running totals, which have no common intervals
    expected_per_second: float | None
    last_view_ms: int | None
    held_since_ms: int | None  # None unless falls are being held
    silent_seconds: float  # 0 until a whole interval has had no view
    was_held: bool  # at some time in that silence


class PartitionStatus(Struct):
    partition: int
    lag: int | None  # in offsets, from the last checkpoint; None until the first fetch
    clock_delay_seconds: float | None  # None until the first view
    videos: int
    warnings: list[str]
    split_warnings: int = 0  # how many of them say that counts may be split
    grace_seconds: float | None = None
    uncommitted_seconds: float = 0  # since the start of a checkpoint that is under way
    feeds: list[FeedStatus] = []
    site_overflow: int = 0  # the records at sites beyond the limit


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
