"""Picks the change points out of a topic's messages."""

from collections.abc import Iterable
from typing import Any

import orjson
from confluent_kafka import Message

from rcpd_streams.common.terminal import note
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


def _is_change_point(record: dict[str, Any]) -> bool:
    return record.keys() >= set(REQUIRED_CHANGE_FIELDS) and isinstance(record["relative_change"], int | float | None)
