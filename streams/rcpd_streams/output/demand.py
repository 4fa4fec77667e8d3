"""A video's demand as a message. A tombstone has no value, so its time is in a header."""

from collections.abc import Iterable
from datetime import datetime
from typing import Annotated, Any, Literal, NamedTuple

import msgspec
from confluent_kafka import Message

from rcpd.rfc3339 import format_time
from rcpd.tracking.planner import Demand
from rcpd_streams.common.terminal import note
from rcpd_streams.input.times import parse_time

SCHEMA = 1
VIDEOS, SITES, TOTALS = "videos", "sites", "totals"  # the kinds of demand, each with a topic of its own
_Time = Annotated[datetime, msgspec.Meta(tz=True)]
_Views = Annotated[float, msgspec.Meta(ge=0)]


def demand_topic_for(change_topic: str) -> str:
    return f"{change_topic}-demand"


def sites_topic_for(demand_topic: str) -> str:
    """A topic of its own, so that a consumer that knows nothing of sites never takes one's demand for the video's."""
    return f"{demand_topic}-sites"


def totals_topic_for(demand_topic: str) -> str:
    return f"{demand_topic}-totals"


class Step(msgspec.Struct, omit_defaults=True):
    start: _Time = msgspec.field(name="from")
    plan: _Views
    plan_bytes: _Views | None = None


class DemandMessage(msgspec.Struct, kw_only=True, omit_defaults=True):
    schema: Literal[1]
    video_id: str = ""  # a total has none
    site: str = ""
    partition: int | None = None  # whose share of a total this is
    at: _Time
    interval_seconds: Annotated[float, msgspec.Meta(ge=0.001)]
    views: _Views
    plan: _Views
    bytes: _Views | None = None
    plan_bytes: _Views | None = None
    error: _Views = 0
    drift: _Views = 0
    ahead: list[Step]
    until: _Time


class Heard(NamedTuple):
    """A message of one of the demand topics, or a tombstone."""

    video_id: str  # empty for a total
    at_ms: int | None  # None for a tombstone that someone else wrote
    message: DemandMessage | None
    site: str = ""
    partition: int | None = None


_DECODER = msgspec.json.Decoder(DemandMessage)
_SCOPE = "scope"  # the header of a tombstone whose key is more than a video's ID


def to_message(demand: Demand, partition: int = 0) -> dict[str, Any]:
    interval_ms, (first, *later) = demand.interval_ms, demand.plans
    in_bytes = [{"plan_bytes": plan} for plan in demand.byte_plans] or [{}] * len(demand.plans)
    return {
        "schema": SCHEMA,
        **_subject(demand, partition),
        "at": format_time(demand.at_ms),
        "interval_seconds": interval_ms / 1000 if interval_ms % 1000 else interval_ms // 1000,
        "views": demand.views,
        "plan": first[1],
        **({} if demand.bytes is None else {"bytes": demand.bytes, **in_bytes[0]}),
        **({"error": demand.error, "drift": demand.drift} if demand.error else {}),
        "ahead": [
            {"from": format_time(start * interval_ms), "plan": plan, **more}
            for (start, plan), more in zip(later, in_bytes[1:], strict=True)
        ],
        "until": format_time(demand.until * interval_ms),
    }


def kind_of(demand: Demand) -> str:
    return TOTALS if not demand.video_id else SITES if demand.site else VIDEOS


def _subject(demand: Demand, partition: int) -> dict[str, Any]:
    what = {"video_id": demand.video_id} if demand.video_id else {"partition": partition}
    return what | {"site": demand.site} if demand.site else what


def to_record(demand: Demand, partition: int = 0) -> tuple[bytes, bytes | None, list[tuple[str, bytes]]]:
    """The key, the value and the headers. The key of a site's demand or of a total is a JSON object."""
    is_plain = kind_of(demand) == VIDEOS
    key = demand.video_id.encode() if is_plain else msgspec.json.encode(_subject(demand, partition))
    if demand.plans:
        return key, msgspec.json.encode(to_message(demand, partition)), []
    scope = [] if is_plain else [(_SCOPE, kind_of(demand).encode())]
    return key, None, [("at", format_time(demand.at_ms).encode()), *scope]


class _Subject(msgspec.Struct):
    video_id: str = ""
    site: str = ""
    partition: int | None = None


def from_record(key: bytes | None, value: bytes | None, headers: Iterable[tuple[str, Any]]) -> Heard:
    """Raises ValueError for a record that is something else."""
    if value is None:
        named, key = dict(headers), key or b""
        subject = msgspec.json.decode(key, type=_Subject) if _SCOPE in named else _Subject(key.decode())
        at_ms = parse_time(at.decode()) if (at := named.get("at")) else None
        return Heard(subject.video_id, at_ms, None, subject.site, subject.partition)
    message = _DECODER.decode(value)
    if not message.video_id and message.partition is None:
        raise ValueError("it names no video")
    return Heard(message.video_id, epoch_ms(message.at), message, message.site, message.partition)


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
