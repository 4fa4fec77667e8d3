"""The detector for one series."""

from numpy.typing import ArrayLike

from rcpd.bank import DetectorBank
from rcpd.change_point import ChangePoint, change_points
from rcpd.preset import Preset


class Detector:
    """Follows one series, an interval at a time. The arguments are those of `DetectorBank`.

    >>> detector = Detector()
    >>> changes = [change for count in [100] * 150 + [900] * 10 if (change := detector.update(count))]
    >>> [(change.direction, change.changed_index) for change in changes]
    [('up', 150)]
    """

    def __init__(self, preset: Preset | None = None, interval_seconds: float = 60, interval: int = 0) -> None:
        self._bank = DetectorBank(preset, 1, interval_seconds, interval)

    def update(self, count: ArrayLike) -> ChangePoint | None:
        """Feed the next interval's count, or one count for each dimension. Returns the change that it reveals."""
        interval = self._bank.interval
        found = change_points(self._bank.advance([count], detailed=True), interval)  # type: ignore[arg-type]
        return found[0][1] if found else None

    def save(self) -> bytes:
        """The whole state, for `load`."""
        return self._bank.save()

    def load(self, saved: bytes) -> None:
        """Go on from what `save` gave."""
        self._bank.load(saved)
