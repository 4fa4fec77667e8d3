"""One interval for many series."""

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

from rcpd.adaptive.cycle import log_factor, observe
from rcpd.adaptive.monitor import monitor, new_level
from rcpd.adaptive.train import TRAINING, restart, train
from rcpd.preset import Alarms


@njit(cache=True, nogil=True, error_model="numpy")
def advance(
    tracks: NDArray[np.void],
    cycles: NDArray[np.void],
    counts: NDArray[np.float64],
    active: NDArray[np.bool_],
    phases: NDArray[np.void],
    ratio: float,
    threshold: float,
    alarms: Alarms,
) -> int:
    fired = 0
    for series in range(len(tracks)):
        if not active[series]:
            continue
        track = tracks[series, 0]
        factor = math.exp(log_factor(cycles[series, 0], phases[0]) + log_factor(cycles[series, 1], phases[1]))
        views = min(max(counts[series, 0], 0.0), 1e15)
        count = views / factor
        usual = min(views, 3 * factor * max(track.last, track.second_last) + 5)
        for which in range(2):
            if phases[which].slots:
                observe(cycles[series, which], phases[which], usual)
        direction, after = 0, 0.0
        if track.age >= TRAINING:
            monitor(track.rise, track, count, factor, ratio, threshold)
            monitor(track.fall, track, count, factor, 1 / ratio, threshold)
            if track.rise.evidence >= threshold:
                after = new_level(track.rise, track, count, factor)
                if after >= track.level * ratio:
                    direction = 1
            if direction == 0 and track.fall.evidence >= threshold:
                after = new_level(track.fall, track, count, factor)
                if after <= track.level / ratio:
                    direction = -1
        before = track.level
        train(track, count, factor, ratio)
        if direction:
            run = track.rise if direction > 0 else track.fall
            alarm = alarms[fired]
            alarm.series = series
            alarm.direction = direction
            alarm.duration = run.length
            alarm.mean_before = before
            alarm.mean_after = after
            alarm.statistic = run.evidence
            alarm.threshold = threshold
            fired += 1
            restart(track, after, ratio)
    return fired
