"""One interval of many series, as machine code that is cached on disk."""

import hashlib
import inspect
from collections.abc import Callable
from typing import cast

import numba
import numpy as np
from numpy.typing import NDArray

from rcpd.adaptive import calendar, compiled, cycle, direction, monitor, noise, state, step, train
from rcpd.adaptive.direction import backed_threshold, backing
from rcpd.adaptive.step import step_cycles, step_track
from rcpd.preset import ALARM, Alarms


def _compile() -> Callable[..., int]:
    parts = (compiled, cycle, direction, monitor, noise, state, step, train)
    version = hashlib.sha256("".join(map(inspect.getsource, parts)).encode()).hexdigest()

    def advance(
        tracks: NDArray[np.void],
        cycles: NDArray[np.void],
        counts: NDArray[np.float64],
        active: NDArray[np.bool_],
        phases: NDArray[np.void],
        least_ratio: float,
        threshold: float,
        alarms: Alarms,
    ) -> int:
        """Fill the start of `alarms`, which has room for every series, and return how many fired."""
        # numba's cache misses edits to other files, but its key includes the variables that a function closes over.
        _ = version
        fired = 0
        for series in range(len(tracks)):
            if not active[series]:
                continue
            daily, weekly = cycles[series, 0], cycles[series, 1]
            factor = step_cycles(daily, weekly, phases[0], phases[1], tracks[series, 0], counts[series, 0])
            alarm = alarms[fired]
            rise = fall = threshold
            for other in range(1, tracks.shape[1]):
                track = tracks[series, other]
                step_track(track, counts[series, other], factor, least_ratio, threshold, threshold, alarm)
                if backing(track) > 0:
                    rise = backed_threshold(threshold)
                elif backing(track) < 0:
                    fall = backed_threshold(threshold)
            if step_track(tracks[series, 0], counts[series, 0], factor, least_ratio, rise, fall, alarm):
                alarm.series = series
                fired += 1
        return fired

    # One signature for any strides and number of dimensions, so that nothing is compiled in mid-stream.
    signature = numba.int64(
        numba.from_dtype(state.TRACK)[:, :],
        numba.from_dtype(state.CYCLE)[:, :],
        numba.types.Array(numba.float64, 2, "A", readonly=True),
        numba.types.Array(numba.boolean, 1, "A", readonly=True),
        numba.from_dtype(calendar.PHASE)[::1],
        numba.float64,
        numba.float64,
        numba.from_dtype(ALARM)[::1],
    )
    return cast(Callable[..., int], numba.njit(signature, cache=True, nogil=True, error_model="numpy")(advance))


advance = _compile()
