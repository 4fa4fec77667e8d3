"""A change point as a message."""

from typing import Any

from xxhash import xxh3_128_hexdigest

from rcpd.rfc3339 import format_time
from rcpd.tracking.tracker import VideoChange

SCHEMA = 1


def to_message(change: VideoChange) -> dict[str, Any]:
    video_id, interval_ms, point, site, is_local = change
    detected_ms = (point.detected_index + 1) * interval_ms
    named = f"{interval_ms}/{detected_ms}/{video_id}".encode() + (b"\xff" + site.encode() if site else b"")
    return {
        "schema": SCHEMA,
        "id": xxh3_128_hexdigest(named),
        "video_id": video_id,
        **({"site": site, "local": is_local} if site else {}),
        "direction": point.direction,
        "detected_at": format_time(detected_ms),
        "changed_at": format_time(point.changed_index * interval_ms),
        "mean_before": point.mean_before,
        "mean_after": point.mean_after,
        "relative_change": point.relative_change,
        "interval_seconds": interval_ms / 1000 if interval_ms % 1000 else interval_ms // 1000,
        "statistic": point.statistic,
        "threshold": point.threshold,
        "kind": point.kind,
        "views_now": point.views_now,
    }
