"""Picks the change points out of a topic's messages."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import orjson
from confluent_kafka import Message

from rcpd_streams.common.errors import UserError
from rcpd_streams.common.terminal import note
from rcpd_streams.kafka.cluster import Cluster
from rcpd_streams.kafka.topics import partition_count
from rcpd_streams.output.demand import sites_topic_for
from rcpd_streams.output.records import REQUIRED_CHANGE_FIELDS


def read_changes(messages: Iterable[Message]) -> list[dict[str, Any]]:
    """Warns of each message that is something else."""
    changes = []
    for message in messages:
        try:
            change = orjson.loads(message.value() or b"")
        except ValueError:
            change = None
        if isinstance(change, dict) and _is_change_point(change):
            changes.append(change)
        else:
            place = f"topic {message.topic()}, partition {message.partition()}, offset {message.offset()}"
            note(f"warning: skipped {place}: it is not a change point")
    return changes


def has_sites(cluster: Cluster, demand_topic: str) -> bool:
    """Whether the workers have been given --site-field, as far as their topics show it."""
    with suppress(UserError):  # an ACL may hide that topic
        return partition_count(cluster, sites_topic_for(demand_topic)) is not None
    return False


def _is_change_point(record: dict[str, Any]) -> bool:
    is_whole = record.keys() >= set(REQUIRED_CHANGE_FIELDS) and isinstance(record.get("site", ""), str)
    return is_whole and isinstance(record["relative_change"], int | float | None)
