"""What both of the paper's studies need: generated series, the on-line detector on many series, and tables."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from rcpd import DetectorBank, Paper

STATISTICS: tuple[Literal["standard", "ratio"], ...] = ("standard", "ratio")
LENGTH = 600
_WARM_UP = 100


@dataclass(frozen=True)
class Arma:
    """ARMA(1,1) noise. The paper does not give its coefficients, and its false alarm rates imply almost none."""

    autoregressive: float = 0.0
    moving_average: float = 0.0
    deviation: float = 0.7

    def series(
        self, count: int, changes: int, size: float, random: np.random.Generator
    ) -> tuple[NDArray[np.float64], NDArray[np.int64], NDArray[np.int64]]:
        """(count, LENGTH) values, where their evenly spaced changes start, and their (count, changes) random signs."""
        shocks = random.normal(0, self.deviation, (count, _WARM_UP + LENGTH))
        noise = lfilter([1, self.moving_average], [1, -self.autoregressive], shocks)[:, _WARM_UP:]
        starts = np.arange(1, changes + 1) * LENGTH // (changes + 1)
        signs = random.choice([-1, 1], (count, changes))
        steps = np.zeros((count, LENGTH))
        steps[:, starts] = size * signs
        return noise + steps.cumsum(axis=1), starts, signs


def alarm_directions(preset: Paper, values: NDArray[np.float64]) -> NDArray[np.int8]:
    """For (series, samples) values: 1 or -1 where an alarm fired, and 0 elsewhere."""
    bank = DetectorBank(preset, len(values))
    directions = np.zeros(values.shape, np.int8)
    for index, counts in enumerate(values.T):
        alarms = bank.advance(counts)
        directions[alarms["series"], index] = alarms["direction"]
    return directions


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """As Markdown, which reads well in a terminal and goes into the docs as it is."""
    lines = [list(header), *([str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    print(f"\n### {title}\n")
    for line in lines:
        print("|", " | ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)), "|", flush=True)
