"""Watches the views that reach a partition, for its status and its log."""

import logging

from rcpd.rfc3339 import format_time
from rcpd.tracking.settings import LONGEST_GRACE_MS
from rcpd.tracking.sites.names import NETWORK
from rcpd.tracking.tracker import Tracker
from rcpd.tracking.wholeness.judge import FeedReport
from rcpd_streams.common.wall_clock import now_ms
from rcpd_streams.output.site_limit import overflow_warning
from rcpd_streams.worker.reporting.status import FeedStatus, PartitionStatus
from rcpd_streams.worker.reporting.warnings import Warnings

log = logging.getLogger(__name__)

_WARNING_SECONDS = 600
_QUIET_INTERVALS, _QUIET_INTERVALS_OF_TOTALS = 2, 5  # a total may be read less often than each interval


class FeedWatch:
    def __init__(self, partition: int, tracker: Tracker) -> None:
        self._partition, self._tracker, self._settings = partition, tracker, tracker.settings
        self._warnings = Warnings(partition, _WARNING_SECONDS)
        self._overflow = tracker.sites.overflow
        self._judged_before: int | None = None
        self._newest_ms, self._came_ms = 0, now_ms()  # the newest view's own time, and when it came
        self._held: set[str] = set()
        self._last_held: dict[str, FeedReport] = {}  # the tracker forgets this once it believes a fall

    def look(self) -> None:
        """Call this whenever the tracker is at rest."""
        tracker = self._tracker
        if tracker.sites.overflow > self._overflow:
            self._overflow = tracker.sites.overflow
            self._warnings.add("sites", overflow_warning(self._overflow))
        if (newest_ms := int(tracker.sites.rows["last_view_ms"][NETWORK])) != self._newest_ms:
            self._newest_ms, self._came_ms = newest_ms, now_ms()
        if tracker.judged_before != self._judged_before:
            self._judged_before = tracker.judged_before
            self._note_held({each.site: each for each in self._reports() if each.held_since_ms is not None})

    def added_to(self, status: PartitionStatus) -> PartitionStatus:
        """Any thread may call this."""
        stalled_ms = self._stalled_ms(round(1000 * (status.grace_seconds or 0)))
        status.feeds = [self._status_of(each, stalled_ms) for each in self._reports()]
        status.site_overflow = self._overflow
        status.warnings += self._warnings.current()
        return status

    def _reports(self) -> list[FeedReport]:
        """A partition with no video has no fall to hold."""
        reports = self._tracker.feeds
        return reports if self._tracker.video_count else [each._replace(held_since_ms=None) for each in reports]

    def _note_held(self, held: dict[str, FeedReport]) -> None:
        if begun := sorted(held.keys() - self._held):
            since = format_time(held[begun[0]].held_since_ms or 0)
            log.warning("partition %d: views are missing %s since %s, so falls are held", *self._at(begun), since)
        if ended := sorted(self._held - held.keys()):
            log.info("partition %d: falls are no longer held %s", *self._at(ended))
        self._held = set(held)
        self._last_held |= held

    def _at(self, sites: list[str]) -> tuple[int, str]:
        return self._partition, f"at {', '.join(sites):.200}" if sites[0] else "in the whole network"

    def _stalled_ms(self, grace_ms: int) -> int:
        """A partition that is not live closes no interval when its views stop, so only the wall clock can tell."""
        settings, stalled_ms = self._settings, now_ms() - self._came_ms
        quiet_ms = (_QUIET_INTERVALS_OF_TOTALS if settings.running_totals else _QUIET_INTERVALS) * settings.interval_ms
        delay_ms = min(max(self._came_ms - self._newest_ms, 0), LONGEST_GRACE_MS)  # views that come in batches need it
        return stalled_ms if stalled_ms > quiet_ms + grace_ms + settings.max_delay_ms + delay_ms else 0

    def _status_of(self, report: FeedReport, stalled_ms: int) -> FeedStatus:
        settings, interval_ms, last_ms = self._settings, self._settings.interval_ms, report.last_view_ms
        unviewed_ms = 0 if last_ms is None else self._tracker.judged_before * interval_ms - last_ms
        silent_ms = max(stalled_ms, unviewed_ms if unviewed_ms > interval_ms else 0)
        held = self._last_held.get(report.site, report)
        was_held = held.held_since_ms is not None and held.last_view_ms == last_ms
        was_held &= 0 < silent_ms < settings.forget_after * interval_ms
        views, expected = 0 if silent_ms else report.views, (held if was_held else report).expected
        return FeedStatus(
            site=report.site,
            views_per_second=None if settings.running_totals else 1000 * views / interval_ms,
            expected_per_second=None if settings.running_totals else 1000 * expected / interval_ms,
            last_view_ms=last_ms,
            held_since_ms=report.held_since_ms,
            silent_seconds=silent_ms / 1000,
            was_held=was_held,
        )
