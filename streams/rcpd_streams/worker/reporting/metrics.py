"""What a worker tells Prometheus."""

from collections import Counter as Tally
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector, disable_created_metrics
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from rcpd_streams.output.dead_letters import REASONS
from rcpd_streams.worker.reporting.feeds import Feed, summed_feeds
from rcpd_streams.worker.reporting.status import WorkerStatus

_SECONDS = (0.01, 0.025, 0.1, 0.25, 1, 2.5, 10, 30, 120)
_PARTITION_GAUGES = {
    "lag": ("rcpd_lag_offsets", "Offsets of the input that are still to be read."),
    "clock_delay_seconds": ("rcpd_clock_delay_seconds", "How far the partition's clock is behind the wall clock."),
    "grace_seconds": ("rcpd_grace_seconds", "How long after its end an interval takes views."),
    "uncommitted_seconds": ("rcpd_uncommitted_seconds", "How long the checkpoint under way has taken so far."),
    "videos": ("rcpd_live_videos", "Videos that have state."),
    "site_overflow": ("rcpd_site_overflow_records", "Records whose site was beyond the limit on sites."),
}
_FEED_GAUGES: dict[tuple[str, str], Callable[[Feed], float | None]] = {
    ("views_per_second", "Views in the last closed interval."): lambda feed: feed.views_per_second,
    ("expected_views_per_second", "Views that were expected in it."): lambda feed: feed.expected_per_second,
    ("last_view_timestamp_seconds", "The newest view's time."): lambda feed: _seconds(feed.last_view_ms),
    ("held_since_timestamp_seconds", "Since when falls are held, or 0."): lambda feed: (
        _seconds(feed.held_since_ms) or 0
    ),
    ("silent_seconds", "How long no view has come, once that is a whole interval."): lambda feed: feed.silent_seconds,
    ("stopped", "1 if that silence is too long to be chance."): lambda feed: feed.state == "stopped",
}


@dataclass
class Work:
    """What a checkpoint commits. Only then does it count, since work that is lost is done again."""

    messages: int = 0
    views: float = 0
    filtered: int = 0
    wrong_keys: int = 0
    demand: int = 0
    directions: Tally[str] = field(default_factory=Tally)
    reasons: Tally[str] = field(default_factory=Tally)


class Metrics(Collector):
    def __init__(self, status: Callable[[], WorkerStatus]) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self._status = status
        self.registry = registry = CollectorRegistry()
        registry.register(self)
        ProcessCollector(registry=registry)
        self._messages = Counter("rcpd_messages", "Input messages read.", registry=registry)
        self._views = Counter("rcpd_views", "Views counted, before any scaling; or readings.", registry=registry)
        self._filtered = Counter("rcpd_filtered", "Messages left out by a condition or the pattern.", registry=registry)
        self._wrong_keys = Counter("rcpd_wrong_keys", "Messages whose key is not their video's ID.", registry=registry)
        self._dead_letters = Counter("rcpd_dead_letters", "Messages rejected.", ["reason"], registry=registry)
        self._changes = Counter("rcpd_change_points", "Change points published.", ["direction"], registry=registry)
        self._demand = Counter("rcpd_demand_messages", "Demand and tombstones published.", registry=registry)
        self._checkpoints = Histogram("rcpd_checkpoint_seconds", "Time to commit.", buckets=_SECONDS, registry=registry)
        self.recoveries = Histogram("rcpd_recovery_seconds", "Time to take over.", buckets=_SECONDS, registry=registry)
        for reason in REASONS:  # a series that starts at zero shows its first increase
            self._dead_letters.labels(reason)
        for direction in ("up", "down"):
            self._changes.labels(direction)

    def count_checkpoint(self, work: Work, seconds: float) -> None:
        self._checkpoints.observe(seconds)
        self._messages.inc(work.messages)
        self._views.inc(work.views)
        self._filtered.inc(work.filtered)
        self._wrong_keys.inc(work.wrong_keys)
        self._demand.inc(work.demand)
        for counter, tally in ((self._dead_letters, work.reasons), (self._changes, work.directions)):
            for label, count in tally.items():
                counter.labels(label).inc(count)

    def collect(self) -> Iterator[GaugeMetricFamily]:
        status = self._status()
        yield GaugeMetricFamily("rcpd_interval_seconds", "The length of an interval.", status.interval_seconds)
        yield GaugeMetricFamily("rcpd_input_partitions", "The partitions of the input topic.", status.input_partitions)
        warnings = sum(partition.split_warnings for partition in status.partitions)
        yield GaugeMetricFamily("rcpd_split_warnings", "Recent signs that a video's views are split.", warnings)
        yield GaugeMetricFamily("rcpd_topic_warnings", "Topics with risky settings.", len(status.warnings))
        for attribute, (name, meaning) in _PARTITION_GAUGES.items():
            gauge = GaugeMetricFamily(name, meaning, labels=["partition"])
            for partition in status.partitions:
                if (value := getattr(partition, attribute)) is not None:
                    gauge.add_metric([str(partition.partition)], value)
            yield gauge
        feeds = summed_feeds(status.partitions)  # a series for each partition and site would be too many
        for (name, meaning), measure in _FEED_GAUGES.items():
            gauge = GaugeMetricFamily(f"rcpd_feed_{name}", meaning, labels=["site"])
            for feed in feeds:
                if (value := measure(feed)) is not None:
                    gauge.add_metric([feed.site], float(value))
            yield gauge


def _seconds(time_ms: int | None) -> float | None:
    return None if time_ms is None else time_ms / 1000
