"""What the web port asks of one partition's tracker. The answers are JSON values."""

from collections.abc import Callable, Mapping
from typing import Any

from rcpd.rfc3339 import format_time
from rcpd.tracking.report import latest_changes, movers, report_on, sites_of
from rcpd.tracking.tracker import Tracker
from rcpd.tracking.videos.history import LATEST_CHANGES, RECENT_INTERVALS
from rcpd_streams.input.dialect import clean_id
from rcpd_streams.output import demand
from rcpd_streams.output.change_points import to_message
from rcpd_streams.output.selection import Selection
from rcpd_streams.output.web_port import BadQueryError

Question = Callable[[Tracker], Any]
Query = Mapping[str, str]


def limit_in(query: Query) -> int:
    return _number(query, "limit", 20, LATEST_CHANGES)


def _number(query: Query, name: str, default: int, most: int) -> int:
    text = query.get(name, str(default))
    if not (text.isdecimal() and len(text) < 10 and 1 <= int(text) <= most):
        raise BadQueryError(f"{name} must be a whole number from 1 to {most}")
    return int(text)


def selection_in(query: Query) -> Selection:
    """The network, unless a site or a scope is asked for."""
    try:
        return Selection.of(clean_id(query.get("site", "")), query.get("scope"), "network")
    except ValueError as error:
        raise BadQueryError(str(error)) from None


def _narrowing(selection: Selection) -> tuple[str | None, bool]:
    """The site, and whether to leave out a site's changes that are not local."""
    return "" if selection.scope == "network" else selection.site, selection.scope == "local"


def _video(query: Query) -> Question:
    if not (video_id := query.get("id")):
        raise BadQueryError("name the video: /videos/ID, or /videos?id=ID")
    site = selection_in(query).site or ""

    def answer(tracker: Tracker) -> dict[str, Any] | None:
        if (report := report_on(tracker, video_id, site)) is None:
            return None
        interval_ms, changes = tracker.settings.interval_ms, list(map(to_message, report.changes))

        def points(pairs: list[tuple[int, float]]) -> list[dict[str, Any]]:
            return [{"start": format_time(at * interval_ms), "views": views} for at, views in pairs]

        return {
            "video_id": video_id,
            **({"site": site} if site else {}),
            **({"sites": sites_of(tracker, video_id)} if tracker.settings.by_site else {}),
            "phase": report.phase,
            "level": report.level,
            "interval_seconds": interval_ms / 1000,
            "recent_counts": points(report.counts),
            "closed_until": None if report.closed_before is None else format_time(report.closed_before * interval_ms),
            "expected": points(report.expected),
            "demand": report.demand and demand.to_message(report.demand),
            "last_change": changes[-1] if changes else None,
            "changes": changes,
        }

    return answer


def _changes(query: Query) -> Question:
    limit, selection = limit_in(query), selection_in(query)

    def answer(tracker: Tracker) -> list[dict[str, Any]]:
        return list(map(to_message, latest_changes(tracker, limit, *_narrowing(selection))))

    return answer


def _movers(query: Query) -> Question:
    limit, selection = limit_in(query), selection_in(query)
    intervals = _number(query, "intervals", RECENT_INTERVALS, 10**8)

    def answer(tracker: Tracker) -> list[dict[str, Any]]:
        after = tracker.newest_interval() - intervals
        return list(map(to_message, movers(tracker, limit, after, *_narrowing(selection))))

    return answer


def _hottest(query: Query) -> Question:
    limit, site = limit_in(query), selection_in(query).site or ""

    def answer(tracker: Tracker) -> list[dict[str, Any]]:
        found = tracker.demand.hottest(limit, tracker.newest_interval() + 1, site)
        return [with_plan_now(demand.to_message(each), plan) for plan, each in found]

    return answer


def with_plan_now(message: dict[str, Any], plan: float) -> dict[str, Any]:
    """Bytes follow the same cycle as views."""
    if "plan_bytes" not in message:
        return message | {"plan_now": plan}
    cycle = plan / message["plan"] if message["plan"] else 1
    return message | {"plan_now": plan, "plan_bytes_now": round(cycle * message["plan_bytes"])}


def _totals(query: Query) -> Question:
    selection = selection_in(query)

    def answer(tracker: Tracker) -> list[dict[str, Any]]:
        return [demand.to_message(each) for each in tracker.demand.totals() if selection.takes(each.site, True)]

    return answer


QUESTIONS = {"video": _video, "changes": _changes, "movers": _movers, "hottest": _hottest, "totals": _totals}
