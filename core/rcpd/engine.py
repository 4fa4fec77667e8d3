"""What every detection method provides, so that the library, files and workers can run any of them."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rcpd.preset import Preset

Rows = NDArray[np.void]
Alarms = NDArray[np.void]

ALARM = np.dtype(
    [
        ("series", np.int64),  # the row that fired
        ("direction", np.int64),  # +1 or -1
        ("duration", np.int64),  # intervals since the estimated start of the change, this one included
        ("mean_before", np.float64),
        ("mean_after", np.float64),
        ("statistic", np.float64),
        ("threshold", np.float64),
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
        self.identity = {
            "preset": preset.name,
            "dimensions": preset.dimensions,
            "row_bytes": row_type.itemsize,
        } | layout

    @abstractmethod
    def advance(self, rows: Rows, counts: NDArray[np.float64], active: NDArray[np.bool_], interval: int) -> Alarms:
        """Feed one interval to the active rows, in place, and return their alarms in row order.

        rows and active are (series,), and counts is (series, dimensions), finite, with views first. interval counts
        from the epoch, and jumps ahead after a gap in the data. Every number in an alarm is finite.
        """

    @abstractmethod
    def describe(self, row: np.void) -> tuple[str, float | None]:
        """A series' phase, `training`, `monitoring` or `paused`, and the views that it expects, if it knows."""
