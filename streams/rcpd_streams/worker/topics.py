"""Creates the topics that are missing, and refuses those that don't fit."""

import logging
from dataclasses import dataclass

from rcpd_streams.common.errors import UserError
from rcpd_streams.kafka.cluster import TransientError
from rcpd_streams.kafka.offsets import first_offset
from rcpd_streams.kafka.topics import check_topic
from rcpd_streams.output.dead_letters import HEADROOM_BYTES
from rcpd_streams.worker.config import WorkerConfig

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
_EXCHANGE_CONFIG = {"cleanup.policy": "delete", "max.message.bytes": str(2**20)}


@dataclass(frozen=True)
class Topics:
    """The topics as they were at the worker's start."""

    config: WorkerConfig
    partitions: int
    input_id: str
    changelog_id: str
    exchange_id: str | None
    demand_id: str | None  # None if the app can't use the topic
    output_max_bytes: int  # of the change points' topic or the demand's, whichever is less
    dead_letter_max_bytes: int

    def verify(self) -> None:
        """Refuse to go on if a topic that the state depends on is no longer the one that it was."""
        config = self.config
        demand_topics = [config.demand_topic] if self.demand_id else []
        views, changelog, *exchange = config.cluster.describe(*_read_topics(config), *demand_topics)
        demand = exchange.pop() if demand_topics else None
        if views is None or views.id != self.input_id:
            raise recreated_input(config)
        if views.partitions != self.partitions:
            raise _repartitioned_input(config, views.partitions, self.partitions)
        if changelog is None or changelog.id != self.changelog_id:
            raise lost_changelog(config)
        if exchange not in ([], [(self.exchange_id, self.partitions)]):
            raise self.lost_exchange()
        if (demand and demand.id) != self.demand_id:
            raise UserError(f"topic {config.demand_topic} was deleted: start the worker again, and it fills a new one")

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
    names = [*_read_topics(config), config.output_topic, config.dead_letter_topic]
    if len(set(names)) < len(names):
        raise UserError(f"an app's topics must all differ: {', '.join(names)}")
    partitions = cluster.ensure_topic(config.input_topic, config.partitions)
    largest_view = int(cluster.topic_config(config.input_topic)["max.message.bytes"])
    room = str(min(max(largest_view, 2**20) + 2 * HEADROOM_BYTES, 2**31 - 1))
    cluster.ensure_topic(config.dead_letter_topic, partitions, {"max.message.bytes": room})
    # Before the change points' topic, which a scaler waits for and then looks for this one.
    demand_id, demand_max_bytes = _prepare_demand(config, partitions, names)
    cluster.ensure_topic(config.output_topic, partitions)
    stored_partitions = cluster.ensure_topic(config.changelog_topic, partitions, CHANGELOG_CONFIG)
    if stored_partitions != partitions:
        raise _repartitioned_input(config, partitions, stored_partitions)
    check_topic(cluster, config.changelog_topic, "compact", BATCH_BYTES + HEADROOM_BYTES)
    output_max_bytes = min(check_topic(cluster, config.output_topic, None, 4 * HEADROOM_BYTES), demand_max_bytes)
    dead_letter_max_bytes = check_topic(cluster, config.dead_letter_topic, "delete", 4 * HEADROOM_BYTES)
    if config.repartition:
        if cluster.ensure_topic(config.exchange_topic, partitions, _EXCHANGE_CONFIG) != partitions:
            raise UserError(f"topic {config.exchange_topic} must have {partitions} partitions, as the input has")
        check_topic(cluster, config.exchange_topic, "delete", BATCH_BYTES + HEADROOM_BYTES)
    ids = [info.id for info in cluster.describe(*_read_topics(config)) if info]
    if len(ids) < len(_read_topics(config)):
        raise UserError("a topic was deleted while the worker started: start it again")
    exchange_id = ids[2] if config.repartition else None
    return Topics(config, partitions, ids[0], ids[1], exchange_id, demand_id, output_max_bytes, dead_letter_max_bytes)


def _prepare_demand(config: WorkerConfig, partitions: int, other_topics: list[str]) -> tuple[str | None, int]:
    """The topic's ID and its limit on a message's size. An app may have ACLs from before there was such a topic."""
    cluster, topic = config.cluster, config.demand_topic
    try:
        if topic in other_topics:
            raise UserError(f"the app uses topic {topic} for something else")
        cluster.ensure_topic(topic, partitions, _DEMAND_CONFIG)
        max_bytes = check_topic(cluster, topic, "compact", 4 * HEADROOM_BYTES)
        return cluster.writable_topic_id(topic), max_bytes
    except TransientError:
        raise
    except UserError as error:
        log.warning(
            "publishing change points but no demand: %s. For demand, --demand-topic must name a compacted topic on "
            "which this worker has Write and DescribeConfigs, and Create if it is missing; then restart it.",
            str(error).rstrip("."),
        )
        return None, 2**31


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
    return f"To start afresh, stop the workers and run `rcpd reset --app-id {config.app_id}`, or take a new --app-id."


def _read_topics(config: WorkerConfig) -> list[str]:
    return [config.input_topic, config.changelog_topic, *[config.exchange_topic] * config.repartition]


def _repartitioned_input(config: WorkerConfig, now: int, before: int) -> UserError:
    return UserError(
        f"topic {config.input_topic} has {now} partitions, but the state in {config.changelog_topic} has {before}, "
        f"so videos would be parted from their state. {reset_advice(config)}"
    )
