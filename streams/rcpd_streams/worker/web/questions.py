"""What the web port asks of one partition's tracker. The answers are JSON values."""

from collections.abc import Callable, Mapping
from typing import Any

from rcpd.rfc3339 import format_time
from rcpd.tracking.report import report_on
from rcpd.tracking.tracker import Tracker
from rcpd.tracking.videos.history import LATEST_CHANGES, RECENT_INTERVALS
from rcpd_streams.output import demand
from rcpd_streams.output.change_points import to_message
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


def _video(query: Query) -> Question:
    if not (video_id := query.get("id")):
        raise BadQueryError("name the video: /videos/ID, or /videos?id=ID")

    def answer(tracker: Tracker) -> dict[str, Any] | None:
        if (report := report_on(tracker, video_id)) is None:
            return None
        interval_ms, changes = tracker.settings.interval_ms, list(map(to_message, report.changes))
        return {
            "video_id": video_id,
            "phase": report.phase,
            "level": report.level,
            "interval_seconds": interval_ms / 1000,
            "recent_counts": [{"start": format_time(at * interval_ms), "views": views} for at, views in report.counts],
            "last_change": changes[-1] if changes else None,
            "changes": changes,
        }

    return answer


def _changes(query: Query) -> Question:
    limit = limit_in(query)
    return lambda tracker: list(map(to_message, tracker.named(tracker.change_log.latest(limit))))


def _movers(query: Query) -> Question:
    limit, intervals = limit_in(query), _number(query, "intervals", RECENT_INTERVALS, 10**8)

    def answer(tracker: Tracker) -> list[dict[str, Any]]:
        found = tracker.change_log.movers(limit, after=tracker.newest_interval() - intervals)
        return list(map(to_message, tracker.named(found)))

    return answer


def _hottest(query: Query) -> Question:
    limit = limit_in(query)

    def answer(tracker: Tracker) -> list[dict[str, Any]]:
        found = tracker.demand.hottest(limit, tracker.catalogue.video_ids, tracker.newest_interval() + 1)
        return [demand.to_message(each) | {"plan_now": plan} for plan, each in found]

    return answer


QUESTIONS = {"video": _video, "changes": _changes, "movers": _movers, "hottest": _hottest}
