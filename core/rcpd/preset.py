"""What every detection method provides, so that the library, files and workers can run any of them."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np
import orjson
from numpy.typing import NDArray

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


class Preset(ABC):
    """A detection method with its parameters. Subclasses are frozen dataclasses.

    A series' whole state is one fixed-size row. An all-zero row is a series that has seen nothing. A row holds no
    absolute time and depends on no other row, so it can be copied, stored and loaded as bytes.
    """

    name: ClassVar[str]
    dimensions: int

    @abstractmethod
    def _row_type(self) -> np.dtype[np.void]:
        """The little-endian structured type of one series' state."""

    @abstractmethod
    def _layout(self) -> dict[str, Any]:
        """The parameters, as JSON values, that give stored rows their meaning. The others may change at any time."""

    @abstractmethod
    def _advance(
        self, rows: Rows, counts: NDArray[np.float64], active: NDArray[np.bool_], interval: int, interval_seconds: float
    ) -> Alarms:
        """Feed one interval to the active rows, in place, and return their alarms in row order.

        rows and active are (series,), and counts is (series, dimensions), finite, with views first. interval counts
        from the epoch, and jumps ahead after a gap in the data. Every number in an alarm is finite.
        """

    @abstractmethod
    def _describe(self, row: np.void) -> tuple[str, float | None]:
        """A series' phase, `training`, `monitoring` or `paused`, and the views that it expects, if it knows."""

    def _identity(self) -> dict[str, Any]:
        """What stored rows must match, as it reads after a trip through JSON."""
        identity = {"preset": self.name, "dimensions": self.dimensions, "row_bytes": self._row_type().itemsize}
        return dict(orjson.loads(orjson.dumps(identity | self._layout())))
