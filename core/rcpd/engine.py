"""What every detection method provides, so that the library, files and workers can run any of them."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rcpd.preset import Preset

Rows = NDArray[np.void]
Alarms = NDArray[np.void]

KINDS = ("shift", "new", "surge", "drift")  # stored by their places
SHIFT, NEW, SURGE, DRIFT = range(len(KINDS))

ALARM = np.dtype(
    [
        ("series", np.int64),  # the row that fired
        ("direction", np.int64),  # +1 or -1
        ("duration", np.int64),  # intervals since the estimated start of the change, this one included
        ("mean_before", np.float64),
        ("mean_after", np.float64),
        ("statistic", np.float64),
        ("threshold", np.float64),
        ("kind", np.int64),  # a place in KINDS
        ("views_now", np.float64),  # mean_after at this point of the cycles
    ]
)


class Engine(ABC):
    """A preset at work on intervals of one length.

    A series' whole state is one fixed-size row. An all-zero row is a series that has seen nothing. A row holds no
    absolute time and depends on no other row, so it can be copied, stored and loaded as bytes.
    """

    def __init__(self, preset: Preset, row_type: np.dtype[np.void], layout: dict[str, Any]) -> None:
        """`layout` has the parameters, as JSON values, that give stored rows their meaning. The others may change."""
        self.row_type = row_type
        self.identity = {"preset": preset.name, "dimensions": preset.dimensions} | layout

    @abstractmethod
    def advance(self, rows: Rows, counts: NDArray[np.float64], active: NDArray[np.bool_], interval: int) -> Alarms:
        """Feed one interval to the active rows, in place, and return their alarms in row order.

        rows and active are (series,), and counts is (series, dimensions), finite, with views first. interval counts
        from the epoch, and jumps ahead after a gap in the data. Every number in an alarm is finite.
        """

    @abstractmethod
    def mark_new(self, rows: Rows, slots: NDArray[np.int64]) -> None:
        """Say of these rows, which have seen nothing, that their series had no views before the next count."""

    @abstractmethod
    def recall(self, rows: Rows, told: Alarms) -> None:
        """Have these series go on from what consumers were last told, which these alarms say, and not from their own.

        A direction of 0 gives only the level. This is for rows that other code than today's has raised alarms from.
        """

    def factors(self, rows: Rows, slots: NDArray[np.int64], intervals: Sequence[int]) -> NDArray[np.float64]:
        """(slots, intervals): how busy each series usually is then, against its mean. 1 where no cycle is known."""
        return np.ones((len(slots), len(intervals)))

    @abstractmethod
    def describe(self, row: np.void) -> tuple[str, float | None]:
        """A series' phase, `training`, `monitoring` or `paused`, and the views that it expects, if it knows."""
