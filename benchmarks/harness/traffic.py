"""Generated views with level changes, and the change points that the library finds in them."""

import numpy as np

from rcpd.tracking.settings import LEAST_GRACE_MS
from rcpd.tracking.tracker import Tracker
from rcpd.tracking.views import Views
from rcpd_streams.output.change_points import to_message

START_MS = 1_700_000_040_000 // 60_000 * 60_000
MINUTE_MS = 60_000
FAR_FUTURE_MS = 4 * 10**12


def shifting_rows(videos, intervals, seed=0, interval_ms=MINUTE_MS, start_ms=START_MS, every=120):
    """(video, time in ms, views) in time order. Each video's level jumps about once in `every` intervals."""
    rng = np.random.default_rng(seed)
    flips = np.cumsum(rng.random((intervals, videos)) < 1 / every, axis=0) % 2
    counts = rng.poisson(rng.uniform(20, 200, videos) * np.where(flips, 6, 1))
    times = start_ms + np.arange(intervals)[:, None] * interval_ms + rng.integers(0, interval_ms, counts.shape)
    order = np.argsort(times, axis=None, kind="stable")
    return [(f"video-{place % videos}", int(times.flat[place]), int(counts.flat[place])) for place in order]


def as_views(rows):
    video_ids, times, *counts = zip(*rows, strict=True)
    return Views(list(video_ids), np.array(times, np.int64), np.array(counts, np.float64).T.copy())


def expected_messages(settings, rows):
    """The change points of these rows, up to where the last one's time closes intervals."""
    tracker = Tracker(settings)
    tracker.add_ordered(as_views(rows), (rows[-1][1] - LEAST_GRACE_MS) // settings.interval_ms)
    return by_time(map(to_message, tracker.take_changes()))


def by_time(messages):
    return sorted(messages, key=lambda message: (message["detected_at"], message["video_id"], message.get("site", "")))
