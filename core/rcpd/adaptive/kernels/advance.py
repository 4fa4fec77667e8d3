"""One interval of many series, as machine code that is cached on disk."""

import hashlib
import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from rcpd import engine
from rcpd.adaptive import calendar, state
from rcpd.adaptive.kernels import boundary, compiled, cycle, direction, leap, monitor, noise, step, train
from rcpd.adaptive.kernels.cycle import log_factor
from rcpd.adaptive.kernels.direction import backing
from rcpd.adaptive.kernels.step import step_cycles, step_track
from rcpd.adaptive.rules import RULES
from rcpd.engine import ALARM, Alarms

# Two short loops over rows that stay in the processor's cache overlap their waits better than one long loop.
_BLOCK = 64


def _compile() -> tuple[Callable[..., int], Callable[..., NDArray[np.float64]]]:
    parts = (boundary, compiled, cycle, direction, engine, leap, monitor, noise, state, step, train)
    version = hashlib.sha256("".join(map(inspect.getsource, parts)).encode()).hexdigest()

    def advance(
        tracks: NDArray[np.void],
        cycles: NDArray[np.void],
        counts: NDArray[np.float64],
        active: NDArray[np.bool_],
        phases: NDArray[np.void],
        rules: NDArray[np.void],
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
                backed = 0
                for dimension in range(1, tracks.shape[1]):
                    other = tracks[series, dimension]
                    step_track(other, rules[0], counts[series, dimension], factor, 0, alarm)
                    backed += backing(other)
                if step_track(tracks[series, 0], rules[0], counts[series, 0], factor, np.sign(backed), alarm):
                    alarm.series = series
                    fired += 1
        return fired

    def foresee(cycles: NDArray[np.void], slots: NDArray[np.int64], waves: NDArray[np.float64]) -> NDArray[np.float64]:
        """A slot beyond the rows is a series that has not begun."""
        _ = version
        factors = np.ones((len(slots), len(waves)))
        for place, slot in enumerate(slots):
            if slot < len(cycles) and (cycles[slot, 0].trust or cycles[slot, 1].trust):
                for at in range(len(waves)):
                    daily, weekly = log_factor(cycles[slot, 0], waves[at, 0]), log_factor(cycles[slot, 1], waves[at, 1])
                    factors[place, at] = np.exp(daily + weekly)
        return factors

    # One signature for any strides and number of dimensions, so that nothing is compiled in mid-stream.
    signature = numba.int64(
        numba.from_dtype(state.TRACK)[:, :],
        numba.from_dtype(state.CYCLE)[:, :],
        numba.types.Array(numba.float64, 2, "A", readonly=True),
        numba.types.Array(numba.boolean, 1, "A", readonly=True),
        numba.from_dtype(calendar.PHASE)[::1],
        numba.from_dtype(RULES)[::1],
        numba.from_dtype(ALARM)[::1],
    )
    foreseeing = (numba.from_dtype(state.CYCLE)[:, :], numba.int64[:], numba.float64[:, :, ::1])
    compile_for: Callable[..., Any] = partial(numba.njit, cache=True, nogil=True, error_model="numpy")
    return compile_for(signature)(advance), compile_for(foreseeing)(foresee)


advance, foresee = _compile()
