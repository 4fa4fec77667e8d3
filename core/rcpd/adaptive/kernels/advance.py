"""One interval of many series."""

import numba
import numpy as np
from numpy.typing import NDArray

from rcpd.adaptive.calendar import MOMENT, PHASE
from rcpd.adaptive.kernels.cycles import settle, step_cycles, usual_factor
from rcpd.adaptive.kernels.direction import backing
from rcpd.adaptive.kernels.step import step_track
from rcpd.adaptive.rules import RULES
from rcpd.adaptive.state import CYCLES, MOST_COUNT, TRACK
from rcpd.compiling import kernel
from rcpd.compiling.arithmetic import clamp
from rcpd.engine import ALARM, Alarms


@kernel(
    numba.from_dtype(TRACK)[:, :],
    numba.from_dtype(CYCLES)[:],
    numba.types.Array(numba.float64, 2, "A", readonly=True),
    numba.types.Array(numba.boolean, 1, "A", readonly=True),
    *(numba.from_dtype(each)[::1] for each in (PHASE, RULES, ALARM)),
    numba.float64[::1],
)
def advance(
    tracks: NDArray[np.void],
    all_cycles: NDArray[np.void],
    counts: NDArray[np.float64],
    active: NDArray[np.bool_],
    phases: NDArray[np.void],
    rules: NDArray[np.void],
    alarms: Alarms,
    usual: NDArray[np.float64],
) -> int:
    """Fill the start of `alarms`, which has room for every series, and return how many fired.

    `usual` is room for one block of series.
    """
    fired = 0
    for start in range(0, len(tracks), len(usual)):
        block = range(start, min(start + len(usual), len(tracks)))
        for series in block:
            if active[series]:
                views = clamp(counts[series, 0], 0.0, MOST_COUNT)
                usual[series - start] = step_cycles(
                    all_cycles[series], phases[0], phases[1], rules[0], tracks[series, 0], views
                )
        for series in block:
            if not active[series]:
                continue
            factor, alarm = np.float64(all_cycles[series].factor), alarms[fired]
            backed = 0
            for dimension in range(1, tracks.shape[1]):
                other = tracks[series, dimension]
                step_track(other, rules[0], counts[series, dimension], factor, 0, alarm)
                backed += backing(other)
            if step_track(tracks[series, 0], rules[0], counts[series, 0], factor, np.sign(backed), alarm):
                settle(all_cycles[series], rules[0], tracks[series, 0], usual[series - start], alarm)
                alarm.series = series
                fired += 1
    return fired


@kernel(numba.from_dtype(CYCLES)[:], numba.int64[:], numba.from_dtype(MOMENT)[::1], numba.float64[:, ::1])
def foresee(
    all_cycles: NDArray[np.void], slots: NDArray[np.int64], moments: NDArray[np.void], factors: NDArray[np.float64]
) -> None:
    """A slot beyond the rows is a series that has not begun, and its factors stay as they are."""
    for place, slot in enumerate(slots):
        if slot < len(all_cycles):
            for at in range(len(moments)):
                factors[place, at] = usual_factor(all_cycles[slot], moments[at])
