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
from rcpd.engine import ALARM, Alarms

# Two short loops over rows that stay in the processor's cache overlap their waits better than one long loop.
_BLOCK = 64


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
        factors = np.empty(_BLOCK)
        for start in range(0, len(tracks), _BLOCK):
            block = range(start, min(start + _BLOCK, len(tracks)))
            for series in block:
                if active[series]:
                    daily, weekly, views = cycles[series, 0], cycles[series, 1], tracks[series, 0]
                    factors[series - start] = step_cycles(daily, weekly, phases[0], phases[1], views, counts[series, 0])
            for series in block:
                if not active[series]:
                    continue
                factor, alarm = factors[series - start], alarms[fired]
                rise = fall = threshold
                for dimension in range(1, tracks.shape[1]):
                    other = tracks[series, dimension]
                    step_track(other, counts[series, dimension], factor, least_ratio, threshold, threshold, alarm)
                    if backing(other) > 0:
                        rise = backed_threshold(threshold)
                    elif backing(other) < 0:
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
