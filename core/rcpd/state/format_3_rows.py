"""The rows of the detectors and of the forecast, from format 3 to format 4."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rcpd.demand.state import ROW
from rcpd.state.part import State, Types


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
    return state


def _copy_shared(new: NDArray[Any], old: NDArray[Any]) -> None:
    """The fields that both have, at any depth."""
    for name in set(new.dtype.names or ()) & set(old.dtype.names or ()):
        if new.dtype[name].base.names:
            _copy_shared(new[name], old[name])
        else:
            new[name] = old[name]
