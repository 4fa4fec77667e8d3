"""What a tracker knows of one video, and of the latest changes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rcpd.tracking.planner import Demand
from rcpd.tracking.sites.names import NETWORK
from rcpd.tracking.tracker import Tracker, VideoChange
from rcpd.tracking.videos.catalogue import NO_SLOT
from rcpd.tracking.videos.history import ChangeLog

_STEPS_AHEAD, _LEAST_STEP_MS = 48, 1_800_000  # so that a whole day's cycle shows


class VideoReport(NamedTuple):
    phase: str
    level: float | None  # the views per interval that the detector expects
    counts: list[tuple[int, float]]  # the recent intervals that were not skipped, with their views
    closed_before: int | None  # None until one has closed
    expected: list[tuple[int, float]]  # the level with its cycles, in recent intervals and some that are ahead
    demand: Demand | None
    changes: list[VideoChange]  # oldest first, and always with the last one


def report_on(tracker: Tracker, video_id: str, site: str = "") -> VideoReport | None:
    """None for a video that is unknown here, or forgotten."""
    if (slot := _slot_of(tracker, video_id, site)) is None:
        return None
    rate = tracker.settings.sample_rate
    phase, level = tracker.settings.engine.describe(tracker.series.row(slot))
    level = level and level / rate
    recent = ((each, tracker.recent_counts.read(slot, each)) for each in tracker.recent_intervals(slot))
    counts = [(each, views / rate) for each, views in recent if views is not None]
    changes = tracker.named(tracker.change_log.of_video(slot))
    closed_before = None
    if counts:  # with running totals, each video's intervals close by its own readings
        closed_before = (counts[-1][0] if tracker.settings.running_totals else tracker.newest_interval()) + 1
    expected = []
    if level is not None and closed_before is not None:
        since = changes[-1].point.changed_index if changes else counts[0][0]  # the level says nothing of before
        step = -(-_LEAST_STEP_MS // tracker.settings.interval_ms)
        ahead = range(closed_before, closed_before + (_STEPS_AHEAD + 1) * step, step)
        intervals = [*(each for each, _ in counts if each >= since), *ahead]
        row = np.array([tracker.series.row(slot)])
        (factors,) = tracker.settings.engine.factors(row, np.zeros(1, np.int64), intervals)
        expected = list(zip(intervals, np.round(level * factors, 2).tolist(), strict=True))
    return VideoReport(phase, level, counts, closed_before, expected, tracker.demand.latest(slot), changes)


def latest_changes(tracker: Tracker, count: int, site: str | None, only_local: bool) -> list[VideoChange]:
    """Of this site, or with None of any. `only_local` leaves out a site's changes that its video had elsewhere too."""
    log = ChangeLog()
    log.entries = tracker.change_log.entries[~_are_shared(tracker)] if only_local else tracker.change_log.entries
    return tracker.named(log.latest(count, _slots_at(tracker, site)))


def movers(tracker: Tracker, count: int, after: int, site: str | None, only_local: bool) -> list[VideoChange]:
    """As `latest_changes`, of the videos whose last change came after this interval and moved the most views."""
    among = _slots_at(tracker, site)
    if only_local:
        among = np.ones(len(tracker.catalogue.video_ids), np.bool_) if among is None else among
        slots, lasts = np.unique(tracker.change_log.entries["slot"][::-1], return_index=True)
        among[slots[_are_shared(tracker)[::-1][lasts]]] = False
    return tracker.named(tracker.change_log.movers(count, after, among))


def _slot_of(tracker: Tracker, video_id: str, site: str = "") -> int | None:
    video, number = tracker.catalogue.find(video_id), tracker.sites.find(site)
    if video is None or number is None:
        return None
    return None if (slot := int(tracker.places.find(np.array([video]), np.array([number]))[0])) == NO_SLOT else slot


def sites_of(tracker: Tracker, video_id: str) -> list[str]:
    """Those at which it is followed."""
    numbers = tracker.places.sites[tracker.places.owners == tracker.catalogue.find(video_id)]
    return sorted(tracker.sites.names[number] for number in numbers.tolist())


def _slots_at(tracker: Tracker, site: str | None) -> NDArray[np.bool_] | None:
    """Which slots are of this site, or with "" of all sites together. None for None, which stands for any."""
    if site is None:
        return None
    return np.asarray(tracker.places.of(np.arange(len(tracker.catalogue.video_ids)))[1] == tracker.sites.find(site))


def _are_shared(tracker: Tracker) -> NDArray[np.bool_]:
    """For each entry of the change log, whether it is a site's and not local."""
    entries = tracker.change_log.entries
    shared: NDArray[np.bool_] = (entries["slot"] != NO_SLOT) & ~entries["local"]
    shared[shared] = tracker.places.of(entries["slot"][shared].astype(np.int64))[1] != NETWORK
    return shared
