"""The version of the stored format, and the one place where an older one is brought up to it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from rcpd.state.part import State

Types = dict[str, np.dtype[Any]]


class _Step(NamedTuple):
    """From one format to the next."""

    older_types: Callable[[Types], Types]  # the arrays' types before the step, given those after it
    upgrade: Callable[[State], State]


_STEPS: list[_Step] = []  # the first is from format 1
FORMAT = len(_STEPS) + 1


def stored_types(types: Types, version: int) -> Types:
    """The types that arrays had in this format, given their present ones."""
    for step in reversed(_STEPS[version - 1 :]):
        types = step.older_types(types)
    return types


def upgrade(state: State, version: int) -> State:
    for step in _STEPS[version - 1 :]:
        state = step.upgrade(state)
    return state
