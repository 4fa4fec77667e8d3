"""Creates the topics that are missing, and refuses those that don't fit."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from rcpd_streams.common.errors import UserError
from rcpd_streams.kafka.cluster import TransientError
from rcpd_streams.kafka.offsets import first_offset
from rcpd_streams.kafka.topics import (
    check_topic,
    check_writable,
    describe_known,
    ensure_topic,
    grow_topic,
    topic_config,
)
from rcpd_streams.output.dead_letters import HEADROOM_BYTES
from rcpd_streams.output.demand import SITES, TOTALS, VIDEOS, sites_topic_for, totals_topic_for
from rcpd_streams.worker.config import WorkerConfig
from rcpd_streams.worker.growth import GrownError, record_growth, recorded_homes, uneven_growth
from rcpd_streams.worker.routes import Routes

log = logging.getLogger(__name__)

BATCH_BYTES = 600_000  # the largest block, with room to spare
CHANGELOG_CONFIG = {
    "cleanup.policy": "compact",
    "max.message.bytes": str(2**20),
    # Kafka never compacts the newest segment, so it must be closed often for recovery to stay short.
    "segment.bytes": str(64 * 2**20),
    "segment.ms": str(600_000),
    "min.cleanable.dirty.ratio": "0.3",
}
_DEMAND_CONFIG = {
    "cleanup.policy": "compact",
    "segment.ms": str(3_600_000),
    "delete.retention.ms": str(7 * 86_400_000),  # so that a scaler that was stopped still hears of a tombstone
}
_CENSUS_CONFIG = {"cleanup.policy": "delete", "retention.ms": str(86_400_000), "segment.ms": str(3_600_000)}
EXCHANGE_CONFIG = {"cleanup.policy": "delete", "max.message.bytes": str(2**20)}


@dataclass(frozen=True)
class Topics:
    """The topics as they were at the worker's start."""

    config: WorkerConfig
    routes: Routes
    input_id: str
    changelog_id: str
    exchange_id: str | None
    census_id: str | None  # None if the app has no use for the topic, or can't use it
    demand_topics: dict[str, tuple[str, str]]  # the name and the ID of those that it can use, by kind
    output_max_bytes: int  # of the change points' topic or the demand's, whichever is less
    dead_letter_max_bytes: int

    def verify(self) -> None:
        """Refuse to go on if a topic that the state depends on is no longer the one that it was."""
        config = self.config
        known = {config.input_topic: self.input_id, config.changelog_topic: self.changelog_id}
        optional = {config.exchange_topic: self.exchange_id, **dict(self.demand_topics.values())}
        known |= {name: topic_id for name, topic_id in optional.items() if topic_id}
        found = dict(zip(known, describe_known(config.cluster, *known), strict=True))
        changed = {name for name, info in found.items() if info is None or info.id != known[name]}
        if config.input_topic in changed:
            raise recreated_input(config)
        if (views := found[config.input_topic]) and views.partitions > self.routes.partitions:
            raise GrownError(f"topic {config.input_topic} has grown to {views.partitions} partitions")
        if config.changelog_topic in changed:
            raise lost_changelog(config)
        if config.exchange_topic in changed:
            raise self.lost_exchange()
        if changed:
            raise UserError(f"topic {min(changed)} was deleted: start the worker again, and it fills a new one")

    def names(self) -> list[str]:
        """The input comes first."""
        config = self.config
        optional = [config.exchange_topic] * bool(self.exchange_id) + [name for name, _ in self.demand_topics.values()]
        return [config.input_topic, config.changelog_topic, config.output_topic, config.dead_letter_topic, *optional]

    def lost_exchange(self) -> UserError:
        topic = self.config.exchange_topic
        return UserError(f"topic {topic} was deleted or changed, with views on their way. {reset_advice(self.config)}")

    def skip_expired(self, topic: str, partition: int, offset: int) -> int:
        """Where to go on when the broker has no such offset, if at all."""
        self.verify()
        first = first_offset(self.config.cluster, topic, partition)
        if first <= offset:
            raise UserError(
                f"partition {partition} of topic {topic} ends before offset {offset}, up to which it was "
                f"read: the broker has lost messages. {reset_advice(self.config)}"
            )
        loss = f"offsets {offset} to {first - 1} of topic {topic}, partition {partition}, expired unread"
        if not self.config.skip_expired:
            raise UserError(
                f"{loss}. To go on without those views, start a worker with --skip-expired; "
                "a longer retention.ms keeps this from happening again."
            )
        log.warning("%s; going on without them", loss)
        return first


def prepare_topics(config: WorkerConfig) -> Topics:
    cluster = config.cluster
    names = [config.input_topic, config.changelog_topic, config.output_topic, config.dead_letter_topic]
    names += [config.exchange_topic] * config.repartition
    if len(set(names)) < len(names):
        raise UserError(f"an app's topics must all differ: {', '.join(names)}")
    partitions = ensure_topic(cluster, config.input_topic, config.partitions)
    input_id = _topic_id(config, config.input_topic)
    largest_view = int(topic_config(cluster, config.input_topic)["max.message.bytes"])
    room = str(min(max(largest_view, 2**20) + 2 * HEADROOM_BYTES, 2**31 - 1))
    ensure_topic(cluster, config.dead_letter_topic, partitions, {"max.message.bytes": room})
    # Before the change points' topic, which a scaler waits for and then looks for this one.
    demand_topics, demand_max_bytes = _prepare_demand(config, partitions, names)
    ensure_topic(cluster, config.output_topic, partitions)
    routes = _prepare_changelog(config, input_id, partitions)
    output_max_bytes = min(check_topic(cluster, config.output_topic, None, 4 * HEADROOM_BYTES), demand_max_bytes)
    dead_letter_max_bytes = check_topic(cluster, config.dead_letter_topic, "delete", 4 * HEADROOM_BYTES)
    exchange_id = _prepare_exchange(config, partitions) if routes.need_exchange else None
    changelog_id = _topic_id(config, config.changelog_topic)
    ids = (input_id, changelog_id, exchange_id, _prepare_census(config) if routes.homes > 1 else None)
    return Topics(config, routes, *ids, demand_topics, output_max_bytes, dead_letter_max_bytes)


def _prepare_changelog(config: WorkerConfig, input_id: str, partitions: int) -> Routes:
    cluster, topic = config.cluster, config.changelog_topic
    stored = ensure_topic(cluster, topic, partitions, CHANGELOG_CONFIG)
    check_topic(cluster, topic, "compact", BATCH_BYTES + HEADROOM_BYTES)
    homes = recorded_homes(cluster, config.app_id, input_id)  # second, since it is recorded before the changelog grows
    if homes is None and stored < partitions:
        with _growing(config):
            homes = stored if record_growth(cluster, config.app_id, config.input_topic, input_id, stored) else None
    if stored > partitions or (homes is None and stored < partitions):
        raise UserError(
            f"topic {config.input_topic} has {partitions} partitions, but the state in {topic} has {stored}, "
            f"so it is from another input. {reset_advice(config)}"
        )
    routes = Routes(partitions, homes or stored, keyed=not config.repartition)
    if routes.keyed and partitions % routes.homes:
        raise uneven_growth(config, partitions, routes.homes)
    if stored < partitions:
        with _growing(config):
            grow_topic(cluster, topic, partitions)
    return routes


def _prepare_exchange(config: WorkerConfig, partitions: int) -> str:
    cluster, topic = config.cluster, config.exchange_topic
    if (count := ensure_topic(cluster, topic, partitions, EXCHANGE_CONFIG)) > partitions:
        raise UserError(f"topic {topic} must have {partitions} partitions, as the input has")
    if count < partitions:
        with _growing(config):
            grow_topic(cluster, topic, partitions)
    check_topic(cluster, topic, "delete", BATCH_BYTES + HEADROOM_BYTES)
    return _topic_id(config, topic)


@contextmanager
def _growing(config: WorkerConfig) -> Iterator[None]:
    try:
        yield
    except TransientError:
        raise
    except UserError as error:
        raise UserError(
            f"topic {config.input_topic} has grown, and the app's topics must follow, but this worker {error}. "
            f"Grant it Create, Alter, Read, Write and DescribeConfigs on {config.app_id}-*, and start it again"
        ) from None


def _topic_id(config: WorkerConfig, topic: str) -> str:
    (info,) = describe_known(config.cluster, topic)
    if info is None:
        raise TransientError(f"topic {topic} was deleted while the worker started")
    return info.id


def _prepare_demand(
    config: WorkerConfig, partitions: int, other_topics: list[str]
) -> tuple[dict[str, tuple[str, str]], int]:
    """The topics and their limit on a message's size. An app may have ACLs from before there were such topics."""
    cluster, settings, found, max_bytes = config.cluster, config.settings, {}, 2**31
    wanted = {SITES: sites_topic_for(config.demand_topic)} if settings.by_site else {}
    wanted |= {} if settings.running_totals else {TOTALS: totals_topic_for(config.demand_topic)}
    warning = None
    # The videos' own comes last, since a scaler that sees it then looks for the others.
    for kind, topic in (wanted | {VIDEOS: config.demand_topic}).items():
        try:
            if {topic, config.demand_topic} & set(other_topics):
                raise UserError(f"the app uses topic {config.demand_topic} or {topic} for something else")
            ensure_topic(cluster, topic, partitions, _DEMAND_CONFIG)
            limit = check_topic(cluster, topic, "compact", 4 * HEADROOM_BYTES)
            check_writable(cluster, topic)
            found[kind], max_bytes = (topic, _topic_id(config, topic)), min(max_bytes, limit)
        except TransientError:
            raise
        except UserError as error:
            if kind == SITES:  # no earlier deployment has sites, so this is a mistake
                raise
            lack, name = ("change points but no demand", "--demand-topic") if kind == VIDEOS else ("no totals", topic)
            warning = (
                f"publishing {lack}: {str(error).rstrip('.')}. For that, {name} must be a compacted topic on which "
                "this worker has Write and DescribeConfigs, and Create if it is missing; then restart it."
            )
    if warning:
        log.warning("%s", warning)
    return found, max_bytes


def _prepare_census(config: WorkerConfig) -> str | None:
    cluster, topic = config.cluster, config.census_topic
    if config.settings.running_totals:
        return None
    try:
        ensure_topic(cluster, topic, 1, _CENSUS_CONFIG)
        check_writable(cluster, topic)
        return _topic_id(config, topic)
    except TransientError:
        raise
    except UserError as error:
        log.warning(
            "each partition judges alone whether logs are missing, which needs three videos in it: %s. Grant Read, "
            "Write and Create on topic %s, and restart this worker.",
            str(error).rstrip("."),
            topic,
        )
        return None


def recreated_input(config: WorkerConfig) -> UserError:
    return UserError(
        f"topic {config.input_topic} is not the one that app {config.app_id} has read so far: it was deleted or "
        f"recreated, or --input-topic changed. {reset_advice(config)}"
    )


def lost_changelog(config: WorkerConfig) -> UserError:
    return UserError(
        f"app {config.app_id} has run before, but its state is gone from topic {config.changelog_topic}, so going "
        f"on would repeat change points. {reset_advice(config)}"
    )


def reset_advice(config: WorkerConfig) -> str:
    return f"To start afresh, stop the workers and run `rcpd reset --app-id {config.app_id}`."
