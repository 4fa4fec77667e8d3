"""Demand as the rows that `rcpd demand` prints."""

from typing import Any

import msgspec

from rcpd.rfc3339 import format_time
from rcpd_streams.output.demand import DemandMessage, Heard, Step, epoch_ms
from rcpd_streams.output.records import table_number
from rcpd_streams.output.units import bandwidth, per


def fields_for(output_format: str, videos: bool, sites: bool, sizes: bool) -> tuple[str, ...]:
    """Those of sites and bytes come last, so that the others keep their places."""
    if output_format == "table":
        fields = ("since", "until", "views", "plan", "highest", *("bandwidth", "plan_bandwidth") * sizes)
    else:
        fields = ("at", "interval_seconds", "views", "plan", "highest", "until", *("bytes", "plan_bytes") * sizes)
    return (*["video_id"] * videos, *fields, *["site"] * sites)


def step_in_force(message: DemandMessage, now_ms: int) -> Step:
    """A message that has run out, as after a replay, is shown as it was published."""
    begun = [step for step in message.ahead if epoch_ms(step.start) <= now_ms < epoch_ms(message.until)]
    return begun[-1] if begun else Step(message.at, message.plan, message.plan_bytes)


def as_row(heard: Heard, output_format: str, now_ms: int) -> dict[str, Any]:
    subject = {name: value for name in ("video_id", "site") if (value := getattr(heard, name))}
    if (message := heard.message) is None:
        at = heard.at_ms and format_time(heard.at_ms)
        return subject | {"since" if output_format == "table" else "at": at, "views": 0, "plan": 0}
    if output_format == "table":
        return subject | _for_people(message, step_in_force(message, now_ms))
    row: dict[str, Any] = msgspec.to_builtins(message)
    return row if output_format == "jsonl" else row | {"highest": _highest(message, step_in_force(message, 0))}


def _for_people(message: DemandMessage, step: Step) -> dict[str, str]:
    seconds, cycle = message.interval_seconds, step.plan / message.plan if message.plan else 1
    counts = {"views": message.views * cycle, "plan": step.plan, "highest": _highest(message, step)}
    row = {name: table_number(views) + per(seconds) for name, views in counts.items()}
    if message.bytes is not None:
        sizes = {"bandwidth": message.bytes * cycle, "plan_bandwidth": step.plan_bytes or 0}
        row |= {name: bandwidth(size, seconds) for name, size in sizes.items()}
    return row | {"since": format_time(epoch_ms(step.start)), "until": format_time(epoch_ms(message.until))}


def _highest(message: DemandMessage, first: Step) -> float:
    return max([first.plan, *(step.plan for step in message.ahead if step.start > first.start)])
