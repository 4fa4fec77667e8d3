"""Which of the lines that a filter left out count as signs of life."""

import numpy as np

from rcpd.tracking.settings import Settings
from rcpd.tracking.timing.gate import Admission
from rcpd.tracking.views import LeftOut, Views


def timely_lines(
    views: Views, closed_before: int, admission: Admission | None, now_ms: int, settings: Settings
) -> LeftOut | None:
    """Those that would have been neither late nor ahead as views. `closed_before` is from before the admission."""
    if (left_out := views.left_out) is None or settings.running_totals:
        return None
    first_open = closed_before if admission is None else np.append(closed_before, admission.first_open)[left_out.after]
    times_ms = left_out.times_ms
    timely = (times_ms // settings.interval_ms >= first_open) & (times_ms <= now_ms + settings.max_ahead_ms)
    if not timely.any():
        return None
    return left_out if timely.all() else left_out.take(np.flatnonzero(timely))
