"""Algorithm 2: train, monitor, and give each alarm its direction. The fields of a row are described in state.py."""

import math
from typing import Any, get_type_hints

import numpy as np
from numba import from_dtype, types
from numpy.typing import NDArray

from rcpd.compiling import compiled, kernel
from rcpd.engine import ALARM, Alarms
from rcpd.paper.checks import LARGEST
from rcpd.paper.kernels.macd import macd_indicator
from rcpd.paper.kernels.noise import Floats, fit, whitened_norm
from rcpd.paper.kernels.offline import binary_segmentation
from rcpd.paper.kernels.onset import find_onset
from rcpd.paper.state import AWAITING_TREND, COLLECTING, MONITORING, PAUSED, PROGRESS, Settings

Record = Any  # one element of a structured array


@compiled
def _unroll(history: NDArray[np.float32], progress: Record) -> Floats:
    """The stored samples, oldest first."""
    samples = np.empty((progress.stored, history.shape[1]))
    position = progress.head if progress.stored == len(history) else 0
    for index in range(progress.stored):
        for axis in range(history.shape[1]):
            samples[index, axis] = history[position, axis]
        position = position + 1 if position + 1 < len(history) else 0
    return samples


@compiled
def _train(
    samples: Floats, progress: Record, level: Floats, whitener: Floats, excess: Floats, settings: Settings
) -> None:
    """Learn from the samples since the last off-line change, and open a new window."""
    start = 0
    for split in binary_segmentation(samples, settings.offline_critical, True)[0]:
        if len(samples) - split >= settings.shortest_training:
            start = split
    new_level, new_whitener = fit(samples[start:], settings.ratio)
    for row in range(len(level)):
        level[row], excess[row] = new_level[row], 0.0
        for column in range(len(level)):
            whitener[row, column] = new_whitener[row, column]
    progress.phase, progress.trained, progress.monitored = MONITORING, len(samples) - start, 0


@compiled
def _threshold(progress: Record, settings: Settings) -> float:
    """The critical value times the weight g(m, l), which the ratio statistic squares."""
    trained, monitored = progress.trained, progress.monitored
    weight = math.sqrt(trained) * (1 + monitored / trained) * (monitored / (monitored + trained)) ** settings.gamma
    return float(settings.online_critical * (weight * weight if settings.ratio else weight))


@compiled
def _describe(
    alarm: Record, samples: Floats, progress: Record, whitener: Floats, excess: Floats, settings: Settings
) -> None:
    sign = 1
    for axis in range(len(excess)):  # the other dimensions count only where views did not move at all
        if excess[axis] != 0:
            sign = 1 if excess[axis] > 0 else -1
            break
    trend = 0.0
    if settings.macd:
        indicator = macd_indicator(samples, settings.signal_lag, settings.fast_lag, settings.slow_lag)
        for index in range(max(len(samples) - 1 - progress.since_alarm, 0), len(samples)):
            trend += indicator[index]
    alarm.direction = sign if trend == 0 else 1 if trend > 0 else -1

    # The change may have begun late in the window before, but not before the last alarm.
    since_training = progress.monitored + progress.since_alarm
    longest = since_training + min(settings.window, settings.pause)
    first = max(len(samples) - since_training - progress.trained, 0)
    alarm.duration, alarm.mean_before, alarm.mean_after = find_onset(samples[first:], whitener, sign, longest)
    alarm.statistic = whitened_norm(whitener, excess, settings.ratio)
    alarm.threshold = _threshold(progress, settings)


_SETTING_TYPES = [from_dtype(np.dtype(kind)) for kind in get_type_hints(Settings).values()]
_TYPES = (
    from_dtype(PROGRESS)[:],
    types.float64[:, :],
    types.float64[:, :, :],
    types.float64[:, :],
    types.float32[:, :, :],
    types.Array(types.float64, 2, "A", readonly=True),
    types.Array(types.boolean, 1, "A", readonly=True),
    types.NamedTuple(_SETTING_TYPES, Settings),  # type: ignore[no-untyped-call]
    from_dtype(ALARM)[:],
)


@kernel(*_TYPES, allocates=True)
def advance(
    progresses: NDArray[np.void],
    levels: Floats,
    whiteners: Floats,
    excesses: Floats,
    histories: NDArray[np.float32],
    counts: Floats,
    active: NDArray[np.bool_],
    settings: Settings,
    alarms: Alarms,
) -> int:
    """Feed one interval to the active series. Writes their alarms, and returns how many there are."""
    size, capacity, dimensions = histories.shape
    fired = 0
    for series in range(size):
        if not active[series]:
            continue
        progress: Record = progresses[series]
        for axis in range(dimensions):
            histories[series, progress.head, axis] = min(max(counts[series, axis], -LARGEST), LARGEST)
            if progress.phase == MONITORING:
                excesses[series, axis] += histories[series, progress.head, axis] - levels[series, axis]
        progress.head = progress.head + 1 if progress.head + 1 < capacity else 0
        progress.stored = min(progress.stored + 1, capacity)

        if progress.phase == MONITORING:
            progress.monitored += 1
            if whitened_norm(whiteners[series], excesses[series], settings.ratio) >= _threshold(progress, settings):
                progress.phase, progress.since_alarm = AWAITING_TREND, 0
        elif progress.phase != COLLECTING:
            progress.since_alarm += 1

        if progress.phase == AWAITING_TREND and progress.since_alarm >= settings.trend_delay:
            alarm: Record = alarms[fired]
            alarm.series = series
            samples = _unroll(histories[series], progress)
            _describe(alarm, samples, progress, whiteners[series], excesses[series], settings)
            fired += 1
            progress.phase = PAUSED

        if (
            (progress.phase == COLLECTING and progress.stored >= settings.training_length)
            or (progress.phase == MONITORING and progress.monitored >= settings.window)
            or (progress.phase == PAUSED and progress.since_alarm >= settings.pause)
        ):
            samples = _unroll(histories[series], progress)
            _train(samples, progress, levels[series], whiteners[series], excesses[series], settings)
    return fired
