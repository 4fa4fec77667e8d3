"""One closed interval's effect on the slots' rows, the first time and again in recovery."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rcpd.engine import ALARM, Alarms
from rcpd.state.part import State
from rcpd.tracking.forecasts import Forecasts, Slots
from rcpd.tracking.settings import Settings
from rcpd.tracking.timing.state import NEVER
from rcpd.tracking.videos.closing import Closing, unpack
from rcpd.tracking.videos.series import Series

STEPPED_ARRAYS = ("detectors", "last-viewed", "demand", "byte-demand")


class Effects(NamedTuple):
    alarms: Alarms
    expired: Slots
    renewed: Slots  # whose demand has changed


class Retaken(NamedTuple):
    """What the steps gave the second time."""

    alarms: Alarms  # oldest first
    since: NDArray[np.int64]  # for each slot, the first interval that it took again, or NEVER
    renewed: Slots


def take_step(
    closing: Closing, series: Series, forecasts: Forecasts, among: NDArray[np.bool_] | bool = True
) -> Effects:
    # Before the detectors, so that a count is held against the cycles as they were foreseen.
    renewed = forecasts.take_step(closing, series.rows)
    alarms, expired = series.advance(closing, among)
    # A slot with no series is about to be given up, unless its bytes are followed.
    unused = series.not_running(renewed) if len(closing.sizes) else renewed[:0]
    if len(gone := np.concatenate([expired, unused[~forecasts.follow_bytes(unused)] if len(unused) else unused])):
        renewed = np.union1d(renewed, forecasts.forget(gone))
    return Effects(alarms, expired, renewed)


def retake_steps(steps: Iterable[tuple[bytes, NDArray[np.bool_]]], state: State, settings: Settings) -> Retaken:
    """In the state's own arrays. The alarms and the news were published the first time."""
    size, used = len(state["detectors"]), None
    alarms, since, renewed = [np.zeros(0, ALARM)], np.full(size, NEVER), np.zeros(size, np.bool_)
    for step, missed in steps:
        among = missed[:size]
        closing, own = unpack(step, settings, among)
        if own != used:
            series, forecasts, used = Series(own), Forecasts(own), own
            series.restore(state)
            forecasts.restore(state)
        effects = take_step(closing, series, forecasts, among)
        alarms.append(effects.alarms)
        since[among & (since == NEVER)], renewed[effects.renewed] = closing.interval, True
    return Retaken(np.concatenate(alarms), since, np.flatnonzero(renewed))
