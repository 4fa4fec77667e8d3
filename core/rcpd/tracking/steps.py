"""One closed interval's effect on the videos' rows, the first time and again in recovery."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from rcpd.engine import Alarms
from rcpd.state.part import State
from rcpd.tracking.planner import Planner
from rcpd.tracking.settings import Settings
from rcpd.tracking.videos.closing import Closing, unpack
from rcpd.tracking.videos.series import Series

STEPPED_ARRAYS = ("detectors", "last-viewed", "demand")


def take_step(
    closing: Closing, series: Series, demand: Planner, video_ids: list[str], among: NDArray[np.bool_] | bool = True
) -> tuple[Alarms, NDArray[np.int64]]:
    """Returns the alarms, and the slots that expired. Stored state depends on what this does, to the last bit."""
    # Before the detectors, so that a count is held against the cycles as they were foreseen.
    if demand.is_wanted:
        views = closing.counts[:, 0]
        slots = np.flatnonzero(closing.known & demand.follows(views))
        demand.advance(series.rows, video_ids, slots, views[slots], closing.interval, closing.lacking)
    alarms, expired = series.advance(closing, among)
    if len(expired):
        demand.forget(expired, video_ids, closing.interval + 1)
    return alarms, expired


def retake_steps(steps: Iterable[tuple[bytes, NDArray[np.bool_]]], state: State, settings: Settings) -> None:
    """In the state's own arrays. The alarms and the news were published the first time."""
    video_ids, used = state["ids"].by_slot[: len(state["demand"])], None
    for step, missed in steps:
        among = missed[: len(state["detectors"])]
        closing, own = unpack(step, settings, among)
        if own != used:
            series, demand, used = Series(own), Planner(own), own
            series.restore(state)
            demand.restore(state)
        take_step(closing, series, demand, video_ids, among)
        demand.take_news()
