"""What a tracker knows of one video."""

from typing import NamedTuple

from rcpd.tracking.tracker import Tracker, VideoChange


class VideoReport(NamedTuple):
    phase: str
    level: float | None  # the views per interval that the detector expects
    counts: list[tuple[int, float]]  # the recent intervals, with their views
    changes: list[VideoChange]  # oldest first, and always with the last one


def report_on(tracker: Tracker, video_id: str) -> VideoReport | None:
    """None for a video that is unknown here, or forgotten."""
    if (slot := tracker.catalogue.find(video_id)) is None:
        return None
    rate = tracker.settings.sample_rate
    phase, level = tracker.settings.engine.describe(tracker.series.row(slot))
    counts = [(each, tracker.recent_counts.read(slot, each) / rate) for each in tracker.recent_intervals(slot)]
    return VideoReport(phase, level and level / rate, counts, tracker.named(tracker.change_log.of_video(slot)))
