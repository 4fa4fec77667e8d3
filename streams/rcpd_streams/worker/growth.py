"""Keeps each video with its state when the input gets more partitions.

The state stays in as many partitions as the app began with, its homes. Every worker must know their number before it
has read any state, and a reset must not lose it, so an empty topic with that many partitions stands for it.
"""

from contextlib import closing

from xxhash import xxh3_64_hexdigest

from rcpd_streams.common.errors import UserError
from rcpd_streams.kafka.cluster import Cluster, TransientError
from rcpd_streams.kafka.offsets import GroupOffsets
from rcpd_streams.kafka.topics import ensure_topic, partition_count
from rcpd_streams.worker.config import WorkerConfig


class GrownError(Exception):
    """The input has more partitions than at the worker's start."""


def homes_topic(app_id: str, input_id: str) -> str:
    """It names the input, since a topic that is made anew has nothing to do with the old one's partitions."""
    return f"{app_id}-homes-{xxh3_64_hexdigest(input_id.encode())[:8]}"


def recorded_homes(cluster: Cluster, app_id: str, input_id: str) -> int | None:
    try:
        return partition_count(cluster, homes_topic(app_id, input_id))
    except TransientError:
        raise
    except UserError:  # the ACLs of an app that has never grown need not allow the question
        return None


def record_growth(cluster: Cluster, app_id: str, input_topic: str, input_id: str, partitions_before: int) -> bool:
    """False if the input is not the topic that the app has read, whose offsets Kafka would have kept."""
    with closing(GroupOffsets(cluster, app_id)) as offsets:
        if set(offsets.read(input_topic, range(partitions_before))) == {None}:
            return False
    ensure_topic(cluster, homes_topic(app_id, input_id), partitions_before)
    return True


def uneven_growth(config: WorkerConfig, partitions: int, homes: int) -> UserError:
    return UserError(
        f"topic {config.input_topic} has {partitions} partitions, which is no multiple of the {homes} that app "
        f"{config.app_id} began with, so keys no longer lead to the videos' state, and adding more won't mend that. "
        f"Stop the workers, run `rcpd reset --app-id {config.app_id}`, and start them with --repartition."
    )


def lost_homes(config: WorkerConfig, input_id: str, homes: int) -> UserError:
    topic = homes_topic(config.app_id, input_id)
    return UserError(
        f"topic {topic} says where the state is, and is gone, changed or hidden by an ACL: "
        f"it must have {homes} partitions, and this worker needs Describe on it"
    )
