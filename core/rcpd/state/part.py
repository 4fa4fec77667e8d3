"""The one interface through which a part of the state is saved and restored."""

from typing import Any, NamedTuple, Protocol

import numpy as np

IDS_PER_BLOCK = 128  # few, since each video that comes or goes has its block written again

# By name: one-dimensional arrays, one `Ids`, and JSON values. Names are unique across the parts, and are stored.
State = dict[str, Any]
Types = dict[str, np.dtype[Any]]  # of a state's arrays


class Ids(NamedTuple):
    """Encoding a million IDs is slow, so their owner says which blocks changed. Whoever stores them clears that."""

    by_slot: list[str]
    changed_blocks: set[int]


class Part(Protocol):
    def save(self) -> State:
        """Nothing is copied, so use it before the part moves on."""

    def restore(self, state: State) -> None:
        """Take this part's own names from a state of the present format."""
