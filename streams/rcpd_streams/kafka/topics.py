"""Refuses a topic whose settings don't fit its use."""

from rcpd_streams.common.errors import UserError
from rcpd_streams.kafka.cluster import Cluster


def check_topic(cluster: Cluster, topic: str, cleanup_policy: str | None, least_bytes: int = 0) -> int:
    """Returns the topic's limit on a message's size."""
    settings = cluster.topic_config(topic)
    if cleanup_policy and settings["cleanup.policy"] != cleanup_policy:
        found = settings["cleanup.policy"]
        raise UserError(f"topic {topic} has cleanup.policy={found}, which would lose data: set it to {cleanup_policy}")
    if (max_bytes := int(settings["max.message.bytes"])) < least_bytes:
        raise UserError(f"topic {topic} has max.message.bytes={max_bytes}: set it to at least {least_bytes}")
    return max_bytes
