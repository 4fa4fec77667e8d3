"""The few views that pairs had lately, so that a pair that comes to be followed starts where its views did."""

import numpy as np
from numpy.typing import NDArray

from rcpd.state.part import State
from rcpd.tracking.settings import Settings

TRAIL_INTERVALS = 30


class Trail:
    """A ring with one array a step, in the order of the pairs' keys."""

    def __init__(self, settings: Settings) -> None:
        # A video's slot may have gone to another once it has been silent for long enough.
        self._length = min(TRAIL_INTERVALS, settings.forget_after - 1)
        self._type = np.dtype([("key", "<i8"), ("counts", "<f4", (settings.preset.dimensions,))])
        self._columns = [np.zeros(0, self._type)] * TRAIL_INTERVALS
        self._written = [[0, 0]] * TRAIL_INTERVALS  # each column's step and interval

    def save(self) -> State:
        columns: State = {f"trail-{number}": column for number, column in enumerate(self._columns)}
        return columns | {"trail_written": list(self._written)}

    def restore(self, state: State) -> None:
        self._columns = [state[f"trail-{number}"] for number in range(TRAIL_INTERVALS)]
        self._written = state["trail_written"]

    def record(self, step: int, interval: int, keys: NDArray[np.int64], counts: NDArray[np.float64]) -> None:
        column = self._columns[step % TRAIL_INTERVALS] = np.empty(len(keys), self._type)
        column["key"], column["counts"] = keys, counts
        self._written[step % TRAIL_INTERVALS] = [step, interval]

    def before(self, step: int, keys: NDArray[np.int64]) -> tuple[list[int], NDArray[np.float64]]:
        """The intervals of the last steps, and these pairs' counts in them as (intervals, pairs, dimensions)."""
        steps = [each for each in range(max(step - self._length, 1), step) if self._is_written(each)]
        counts = np.zeros((len(steps), len(keys), *self._type["counts"].shape))
        for row, each in zip(counts, steps, strict=True):
            if len(column := self._columns[each % TRAIL_INTERVALS]):
                near = column[column["key"].searchsorted(keys).clip(max=len(column) - 1)]
                row[:] = near["counts"] * (near["key"] == keys)[:, None]
        return [self._written[each % TRAIL_INTERVALS][1] for each in steps], counts

    def _is_written(self, step: int) -> bool:
        return self._written[step % TRAIL_INTERVALS][0] == step
