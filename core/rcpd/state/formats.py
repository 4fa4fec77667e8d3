"""The version of the stored format, and the one place where an older one is brought up to it."""

from collections.abc import Callable
from typing import Any, NamedTuple

from rcpd.state import format_1, format_3
from rcpd.state.part import State, Types


class _Step(NamedTuple):
    """From one format to the next."""

    older_types: Callable[[Types], Types]  # the arrays' types before the step, given those after it
    upgrade: Callable[[State], State]
    upgrade_identity: Callable[[dict[str, Any]], dict[str, Any]]


_STEPS = [
    _Step(format_1.older_types, format_1.upgrade, format_1.upgrade_identity),
    _Step(dict, dict, dict),  # format 3 stores the same state in rotation, and compressed
    _Step(format_3.older_types, format_3.upgrade, format_3.upgrade_identity),
]
FORMAT = len(_STEPS) + 1


def stored_types(types: Types, version: int) -> Types:
    """The types that arrays had in this format, given their present ones."""
    for step in reversed(_STEPS[version - 1 :]):
        types = step.older_types(types)
    return types


def upgrade(state: State, version: int) -> State:
    """`state` is a tracker's, or the detectors alone, or the gate of a repartitioned input."""
    for step in _STEPS[version - 1 :]:
        state = step.upgrade(state)
    return state


def upgrade_identity(identity: dict[str, Any], version: int) -> dict[str, Any]:
    """The settings that a state was stored with, as they are named now."""
    for step in _STEPS[version - 1 :]:
        identity = step.upgrade_identity(identity)
    return identity
