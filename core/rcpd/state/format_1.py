"""From format 1 to format 2, which adds what was last told, a change's kind, demand and a clock that votes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rcpd.adaptive.state import CLUMP
from rcpd.engine import SHIFT
from rcpd.state.format_3_rows import DEMAND_ROW, detector_row
from rcpd.state.part import State, Types

_RUN = np.dtype([(name, "<f4") for name in ("evidence", "length", "mean", "level_before")])
_TRACK = np.dtype(
    [
        *((name, "<f4") for name in ("level", "lowest", "highest", "last", "second_last", "jitter", "wander")),
        *[("smoothed", "<f4"), ("rise", _RUN), ("fall", _RUN)],
        *[("age", "u1"), ("level_age", "u1"), ("last_direction", "<i2")],
    ]
)
_CYCLE = np.dtype(
    [
        *((name, "<f4", (6,)) for name in ("shape", "previous", "current")),
        *[("offset", "<f4"), ("slot_views", "<f4"), ("last_slot", "<f4"), ("slots", "<i4")],
    ]
)
_ADDED_TO_CHANGES = [("kind", "u1"), ("views_now", "<f8")]
_ROWS_AT_ONCE = 65_536
# What format 1 learned is taken as the evidence of this many counts, checks and periods.
_NOISE_WEIGHT, _CHECKS, _PERIODS = 32, 24, 3


def older_types(types: Types) -> Types:
    older = dict(types)
    if "tracks" in (types["detectors"].names or ()):
        older["detectors"] = np.dtype(
            [("tracks", _TRACK, types["detectors"]["tracks"].shape), ("cycles", _CYCLE, (2,))]
        )
    if "changes" in types:
        older["changes"] = np.dtype(types["changes"].descr[: -len(_ADDED_TO_CHANGES)])
    return older


def upgrade(state: State) -> State:
    state = dict(state)
    if (old := state.get("detectors")) is not None and "tracks" in old.dtype.names:
        state["detectors"] = new = np.zeros(len(old), detector_row(*old.dtype["tracks"].shape))
        for start in range(0, len(old), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            _fill_tracks(new["tracks"][rows], old["tracks"][rows])
            _fill_cycles(new["cycles"][rows], old["cycles"][rows])
    if (changes := state.get("changes")) is not None:
        state["changes"] = np.zeros(len(changes), changes.dtype.descr + _ADDED_TO_CHANGES)
        _copy(state["changes"], changes, *changes.dtype.names)
        state["changes"]["kind"], state["changes"]["views_now"] = SHIFT, changes["mean_after"]
    if "ids" in state:
        state |= {"demand": np.zeros(0, DEMAND_ROW), "doubts": [], "began": 0, "watching_since": 0}
    if "gate" in state:
        state["gate"] = _gate(state["gate"])
    if "counters" in state:
        state["began_ms"] = int(state["counters"]["started_ms"].min()) if len(state["counters"]) else None
    return state


def upgrade_identity(identity: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in identity.items() if name != "row_bytes"}


def _gate(old: dict[str, Any]) -> dict[str, Any]:
    """The clock goes on from where it stood, and the next views elect its voters."""
    clock = old["clock"]
    state = {"time": clock["newest_ms"], "idle_time": clock["time_ms"], "closed_before": old["closed_before"]}
    state |= {} if clock["delay_ms"] is None else {"delay": clock["delay_ms"]}
    return {"clock": {"state": state}, "lost_from": None}


def _fill_tracks(new: NDArray[Any], old: NDArray[Any]) -> None:
    _copy(new, old, "level", "last", "second_last", "last_direction")
    # What was last told is not in the row. The level is near it, and from there only a real change raises an alarm.
    new["told"] = old["level"]
    new["age"] = np.where(old["last_direction"], old["level_age"], old["age"])
    for run in ("rise", "fall"):
        _copy(new[run], old[run], "evidence", "mean", "level_before")
        new[run]["length"] = np.minimum(old[run]["length"], 2**16 - 1)
    # Noise was in units of the variance m + 0.05 m². A silent series had learned nothing of it.
    level, seen = np.maximum(old["level"].astype(np.float64), 1), old["age"] > 0
    for name in ("jitter", "wander"):
        dispersion = np.maximum(old[name] * (1 + 0.05 * level) - 1, 0) / (level + CLUMP)
        new[name] = dispersion / (2 + dispersion)
        new[f"{name}_weight"] = seen * np.clip(np.minimum(old["age"], old["level"]), 8, _NOISE_WEIGHT)


def _fill_cycles(new: NDArray[Any], old: NDArray[Any]) -> None:
    """A shape that was in use stays in use, until the counts show that it foresees nothing."""
    _copy(new, old, "current", "slot_views", "last_slot", "slots")
    size = np.square(old["shape"]).sum(axis=-1)
    used = size > 0.05**2
    # Otherwise the last period is the best guess, and has yet to earn any trust.
    new["shape"] = np.where(used[..., None], old["shape"], old["previous"])
    new["offset"] = np.where(used, old["offset"], np.square(old["previous"]).sum(axis=-1) / 4)
    new["periods"] = np.where(used, _PERIODS, old["previous"].any(axis=-1))
    new["trust"], new["checks"] = used, used * _CHECKS
    # About the mean square of a step from one hour or day to the next.
    new["foreseen_square"] = new["seen_square"] = new["product"] = used * size * np.array([0.05, 0.5])


def _copy(new: NDArray[Any], old: NDArray[Any], *names: str) -> None:
    for name in names:
        new[name] = old[name]
