"""The off-line analysis of a whole series."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from rcpd.change_point import relative_change
from rcpd.paper.checks import as_samples, check_choice
from rcpd.paper.critical_values import critical_value


@dataclass(frozen=True, slots=True)
class CusumTest:
    """The outcome of the test for one change in the mean."""

    index: int  # the first sample after the likeliest change
    statistic: float
    threshold: float

    @property
    def changed(self) -> bool:
        """Whether the test rejects a constant mean."""
        return self.statistic > self.threshold


@dataclass(frozen=True, slots=True)
class Shift:
    """A change between two levels. The means are those of the first dimension, up to the neighbouring shifts."""

    index: int  # the first sample of the new level
    direction: Literal["up", "down"]
    mean_before: float
    mean_after: float
    relative_change: float | None  # None where mean_before is 0
    statistic: float
    threshold: float


def cusum_test(values: ArrayLike, *, alpha: float = 0.05) -> CusumTest:
    """Test whether the mean of `values`, which is (n,) or (n, dimensions), is constant.

    >>> result = cusum_test([9, 12, 10, 9] * 10 + [19, 22, 20, 19] * 5)
    >>> result.changed, result.index
    (True, 40)
    """
    samples = as_samples(values)
    if len(samples) < 2:
        raise ValueError(f"values must have at least 2 samples, not {len(samples)}")
    threshold = critical_value("offline", alpha=alpha, dimensions=samples.shape[1])
    from rcpd.paper.kernels.offline import peak_of

    statistic, index = peak_of(samples)
    return CusumTest(index, statistic, threshold)


def segment(
    values: ArrayLike, *, alpha: float = 0.05, method: Literal["modified", "standard"] = "modified"
) -> list[Shift]:
    """Every change in the mean of `values`, which is (n,) or (n, dimensions), in order.

    Standard binary segmentation splits at the likeliest change for as long as the test rejects. The modified one
    (Algorithm 1) then keeps a change only if the test also rejects between its two neighbours.

    >>> shifts = segment([10] * 60 + [40] * 40 + [20] * 50)
    >>> [(shift.index, shift.direction, shift.relative_change) for shift in shifts]
    [(60, 'up', 3.0), (100, 'down', -0.5)]
    """
    check_choice("method", method, ("modified", "standard"))
    samples = as_samples(values)
    threshold = critical_value("offline", alpha=alpha, dimensions=samples.shape[1])
    if len(samples) < 2:
        return []
    from rcpd.paper.kernels.offline import splits_of

    splits, statistics = splits_of(samples, threshold, method == "modified")
    levels = [stretch.mean(axis=0).tolist() for stretch in np.split(samples, splits)]
    return [
        # Lists compare by their first difference, so other dimensions count only where views did not move at all.
        Shift(
            index,
            "up" if after > before else "down",
            before[0],
            after[0],
            relative_change(before[0], after[0]),
            statistic,
            threshold,
        )
        for index, statistic, before, after in zip(
            splits.tolist(), statistics.tolist(), levels[:-1], levels[1:], strict=True
        )
    ]
