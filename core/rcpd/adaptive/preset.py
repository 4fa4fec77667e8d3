"""The default preset and its two knobs."""

from dataclasses import dataclass, field
from numbers import Real
from typing import ClassVar

from rcpd.preset import Preset


@dataclass(frozen=True, kw_only=True)
class Adaptive(Preset):
    """Finds lasting changes in counts of any size, and learns each series' noise and cycles by itself.

    It runs the CUSUM of Page, "Continuous inspection schemes" (1954). Both knobs may change without loss of state.

    >>> from rcpd import Detector
    >>> detector = Detector(Adaptive())
    >>> changes = [detector.update(views) for views in [100] * 30 + [400] * 10]
    >>> [(change.mean_before, change.mean_after) for change in changes if change]
    [(100.0, 400.0)]
    """

    name: ClassVar[str] = "adaptive"
    dimensions: int = 1
    false_alarm_every: float = field(
        default=10_000.0,
        metadata={"help": "Noise alone should raise at most about one alarm for a video in this many intervals."},
    )
    least_change: float = field(
        default=0.6,
        metadata={"help": "The least relative change to report: 0.6 is a rise by 60%, or the fall that undoes it."},
    )

    def __post_init__(self) -> None:
        if not isinstance(self.dimensions, int) or self.dimensions < 1:
            raise ValueError(f"dimensions must be a whole number of at least 1, not {self.dimensions!r}")
        if not isinstance(self.false_alarm_every, Real) or not 100 <= self.false_alarm_every <= 1e15:
            raise ValueError(f"false_alarm_every must be from 100 to 1e15 intervals, not {self.false_alarm_every!r}")
        if not isinstance(self.least_change, Real) or not 0.01 <= self.least_change <= 100:
            raise ValueError(f"least_change must be from 0.01 to 100, not {self.least_change!r}")
