"""A video's demand as a message. A tombstone has no value, so its time is in a header."""

from collections.abc import Iterable
from datetime import datetime
from functools import lru_cache
from typing import Annotated, Any, Literal, NamedTuple

import msgspec
from confluent_kafka import Message

from rcpd.rfc3339 import format_time
from rcpd.tracking.planner import Demand
from rcpd_streams.common.terminal import note
from rcpd_streams.input.times import parse_time

SCHEMA = 1
_Time = Annotated[datetime, msgspec.Meta(tz=True)]
_Views = Annotated[float, msgspec.Meta(ge=0)]
_spell = lru_cache(maxsize=1024)(format_time)


def demand_topic_for(change_topic: str) -> str:
    return f"{change_topic}-demand"


class Step(msgspec.Struct):
    start: _Time = msgspec.field(name="from")
    plan: _Views


class DemandMessage(msgspec.Struct):
    schema: Literal[1]
    video_id: str
    at: _Time
    interval_seconds: Annotated[float, msgspec.Meta(ge=0.001)]
    views: _Views
    plan: _Views
    ahead: list[Step]
    until: _Time


class Heard(NamedTuple):
    """A message of the demand topic, or a tombstone."""

    video_id: str
    at_ms: int | None  # None for a tombstone that someone else wrote
    message: DemandMessage | None


_DECODER = msgspec.json.Decoder(DemandMessage)


def to_message(demand: Demand) -> dict[str, Any]:
    video_id, interval_ms, at, views, ((_, plan), *ahead), until = demand
    return {
        "schema": SCHEMA,
        "video_id": video_id,
        "at": _spell(at * interval_ms),
        "interval_seconds": interval_ms / 1000 if interval_ms % 1000 else interval_ms // 1000,
        "views": views,
        "plan": plan,
        "ahead": [{"from": _spell(start * interval_ms), "plan": later} for start, later in ahead],
        "until": _spell(until * interval_ms),
    }


def to_record(demand: Demand) -> tuple[bytes, bytes | None, list[tuple[str, bytes]]]:
    """The key, the value and the headers."""
    if demand.plans:
        return demand.video_id.encode(), msgspec.json.encode(to_message(demand)), []
    return demand.video_id.encode(), None, [("at", _spell(demand.at * demand.interval_ms).encode())]


def from_record(key: bytes | None, value: bytes | None, headers: Iterable[tuple[str, Any]]) -> Heard:
    """Raises ValueError for a record that is something else."""
    if value is None:
        at = dict(headers).get("at")
        return Heard((key or b"").decode(), parse_time(at.decode()) if at else None, None)
    message = _DECODER.decode(value)
    return Heard(message.video_id, epoch_ms(message.at), message)


def read_demand(record: Message) -> Heard | None:
    """Warns of a record that is something else."""
    try:
        return from_record(record.key(), record.value(), record.headers() or ())  # type: ignore[arg-type]
    except (msgspec.DecodeError, ValueError) as problem:
        place = f"topic {record.topic()}, partition {record.partition()}, offset {record.offset()}"
        note(f"warning: skipped {place}: it is not demand ({problem})")
        return None


def epoch_ms(moment: datetime) -> int:
    return round(moment.timestamp() * 1000)
