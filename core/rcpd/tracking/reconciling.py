"""Brings rows in line with what consumers were told, after other code than today's took their last steps first."""

import numpy as np

from rcpd.engine import ALARM, KINDS, Alarms
from rcpd.tracking.steps import Retaken
from rcpd.tracking.timing.state import NEVER
from rcpd.tracking.videos.history import ChangeLog

_ALIKE = 1.2


def corrections(retaken: Retaken, log: ChangeLog, sample_rate: float) -> Alarms:
    """For each slot whose last alarm is not the one that was published: that one, or the level if there was none."""
    published = {found.slot: found.point for found in log.last_of_each()}
    firsts: dict[int, np.void] = {}
    lasts = {}
    for alarm in retaken.alarms:
        firsts.setdefault(slot := int(alarm["series"]), alarm)
        lasts[slot] = alarm
    since = retaken.since
    again = (
        slot for slot, point in published.items() if slot < len(since) and NEVER < since[slot] <= point.detected_index
    )
    told = []
    for slot in sorted({*lasts, *again}):
        if (point := published.get(slot)) is None:
            told.append((slot, 0, 0, firsts[slot]["mean_before"], 0.0))
            continue
        direction, level = 1 if point.direction == "up" else -1, point.mean_after * sample_rate
        own = lasts.get(slot)
        if own is None or own["direction"] != direction or not level / _ALIKE <= own["mean_after"] <= level * _ALIKE:
            told.append((slot, direction, KINDS.index(point.kind), level, (point.views_now or 0) * sample_rate))
    alarms = np.zeros(len(told), ALARM)
    for name, column in zip(
        ("series", "direction", "kind", "mean_after", "views_now"), zip(*told, strict=True), strict=False
    ):
        alarms[name] = column
    return alarms
