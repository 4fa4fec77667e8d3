"""From format 3 to format 4, which adds sites, bytes, totals, early rises and the week."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rcpd.state import format_3_rows
from rcpd.state.part import State, Types


def older_types(types: Types) -> Types:
    older = format_3_rows.older_types(types)
    if "open" in types:
        older["open"] = np.dtype([("interval", "<i8"), ("slot", "<i4"), ("counts", types["open"]["counts"])])
        older["changes"] = np.dtype(types["changes"].descr[:-1])
    return older


def upgrade(state: State) -> State:
    """A part that format 3 did not have is left out, and stays as it is in a new tracker."""
    state = format_3_rows.upgrade(state)
    if "open" in state:
        place = [("interval", "<i8"), ("slot", "<i4"), ("site", "<i2"), ("beat", "<i2")]
        state["open"] = _widened(state["open"], [*place, ("counts", state["open"].dtype["counts"]), ("bytes", "<f8")])
        state["changes"] = _widened(state["changes"], [*state["changes"].dtype.descr, ("local", "?")])
        state["after_gap"] = state["traffic"]["after_gap"]
    return state


def upgrade_identity(identity: dict[str, Any]) -> dict[str, Any]:
    return identity


def _widened(old: NDArray[np.void], fields: list[Any]) -> NDArray[np.void]:
    new = np.zeros(len(old), fields)
    for name in old.dtype.names or ():
        new[name] = old[name]
    return new
