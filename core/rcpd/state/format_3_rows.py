"""The rows of the detectors and of the forecast, from format 3 to format 4."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rcpd.adaptive.state import WEEK_HOURS, WEEK_UNIT, row_type
from rcpd.demand.state import ROW
from rcpd.state.part import State, Types

_ROWS_AT_ONCE = 16_384
# A weekly cycle that was in use counts as two weeks learned, and its trust as the checks of a few days.
_WEEKS, _FORESEEN_SQUARE = 2, 0.01


def _floats(names: str) -> list[tuple[str, str]]:
    return [(name, "<f4") for name in names.split()]


_RUN = np.dtype([*_floats("evidence mean level_before"), ("length", "<u2")])
_TRACK = np.dtype(
    [
        *_floats("level told last second_last jitter jitter_weight wander wander_weight inner outer"),
        *_floats("spikes burst reversals"),
        *[("rise", _RUN), ("fall", _RUN), ("age", "<u2"), ("block_place", "<u2")],
        *[("leap", "i1"), ("last_direction", "i1"), ("last_kind", "u1"), ("crept", "?")],
    ]
)
_CYCLE = np.dtype(
    [
        *[("shape", "<f4", (6,)), ("current", "<f4", (6,))],
        *_floats("offset trust slot_views last_slot foreseen_square seen_square product"),
        *[("checks", "u1"), ("slots", "u1"), ("periods", "u1"), ("switched", "?")],
    ]
)
_SENT = np.dtype([("at", "<i8"), *_floats("views plan"), ("powers", "i1", (24,))])
DEMAND_ROW = np.dtype(
    [
        ("sent", _SENT),
        *_floats("level last slow error last_error slow_error trend top usual_top"),
        *[("errors", "u1"), ("age", "u1")],
    ]
)


def detector_row(dimensions: int) -> np.dtype[np.void]:
    """The default preset's, in format 3."""
    return np.dtype([("tracks", _TRACK, (dimensions,)), ("cycles", _CYCLE, (2,))])


def older_types(types: Types) -> Types:
    older = dict(types)
    if "detectors" in types and "tracks" in (types["detectors"].names or ()):
        older["detectors"] = detector_row(*types["detectors"]["tracks"].shape)
    if "demand" in types:
        older["demand"] = DEMAND_ROW
    return older


def upgrade(state: State) -> State:
    state = dict(state)
    if (old := state.get("demand")) is not None:
        state["demand"] = np.zeros(len(old), ROW)
        _copy_shared(state["demand"], old)
    if (old := state.get("detectors")) is not None and "tracks" in old.dtype.names:
        state["detectors"] = new = np.zeros(len(old), row_type(*old.dtype["tracks"].shape))
        for start in range(0, len(old), _ROWS_AT_ONCE):
            _fill_detectors(new[start : start + _ROWS_AT_ONCE], old[start : start + _ROWS_AT_ONCE])
    return state


def _fill_detectors(new: NDArray[Any], old: NDArray[Any]) -> None:
    """The daily cycle is kept as it is, and the weekly sine waves become the first table."""
    tracks, daily, weekly = new["tracks"], old["cycles"][:, 0], old["cycles"][:, 1]
    _copy_shared(tracks, old["tracks"])
    tracks["told_views"], tracks["recent"] = tracks["told"], tracks["last"]
    _copy_shared(new["cycles"]["day"], daily)
    new["cycles"]["day"]["slot_views"] = 0  # it is not known how many intervals they came from
    used = np.flatnonzero(weekly["trust"])
    week, daily, weekly = new["cycles"]["week"], daily[used], weekly[used]
    table = daily["trust"][:, None] * _heights(daily, 24) + _heights(weekly, WEEK_HOURS)
    week["table"][used] = np.rint(table / WEEK_UNIT).clip(-127, 127)
    week["replaced"] = week["table"][:, 0]
    week["trust"][used], week["weeks"][used] = weekly["trust"], _WEEKS
    week["foreseen_square"][used] = week["seen_square"][used] = _FORESEEN_SQUARE
    week["product"][used] = _FORESEEN_SQUARE * (weekly["trust"] + 0.5) / 2


def _heights(cycles: NDArray[Any], period_hours: int) -> NDArray[np.float64]:
    """(cycles, hours of the week): the log of each shape's factor."""
    turns = np.outer((np.arange(WEEK_HOURS) + 0.5) / period_hours, [1, 2, 3])
    waves = np.exp(2j * np.pi * turns).view(np.float64)
    return np.asarray(cycles["shape"] @ waves.T - (cycles["trust"] * cycles["offset"])[:, None])


def _copy_shared(new: NDArray[Any], old: NDArray[Any]) -> None:
    """The fields that both have, at any depth."""
    for name in set(new.dtype.names or ()) & set(old.dtype.names or ()):
        if new.dtype[name].base.names:
            _copy_shared(new[name], old[name])
        else:
            new[name] = old[name]
