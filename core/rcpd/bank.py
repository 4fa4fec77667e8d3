"""Detectors for many series, advanced together."""

import math

import numpy as np
import orjson
from numpy.typing import ArrayLike

from rcpd.engine import ALARM, Alarms
from rcpd.preset import Preset
from rcpd.presets import DEFAULT_PRESET, PRESETS, engine_for
from rcpd.state.formats import FORMAT, stored_types, upgrade, upgrade_identity

# Programs unpack these by position, so no field may be added.
_BRIEF_ALARM = np.dtype(ALARM.descr[:7])


class DetectorBank:
    """The detectors of `size` series, in one array. `preset` is `Adaptive()` unless given.

    `interval` is the number of the next interval. Only daily and weekly cycles depend on it: to match a worker, start
    it at the first interval's epoch seconds divided by `interval_seconds`.

    >>> bank = DetectorBank(size=3)
    >>> for _ in range(150):
    ...     _ = bank.advance([100, 100, 100])
    >>> alarms = np.concatenate([bank.advance([100, 900, 100]) for _ in range(10)])
    >>> alarms[["series", "direction"]].tolist()
    [(1, 1)]
    """

    def __init__(
        self, preset: Preset | None = None, size: int = 1, interval_seconds: float = 60, interval: int = 0
    ) -> None:
        if preset is not None and not isinstance(preset, Preset):
            raise TypeError(f"preset must be an Adaptive() or a Paper(), not {preset!r}")
        if not 0 < interval_seconds < math.inf:
            raise ValueError(f"interval_seconds must be above 0, not {interval_seconds}")
        self._preset = preset or PRESETS[DEFAULT_PRESET]()
        self._interval_seconds = float(interval_seconds)
        self._engine = engine_for(self._preset, self._interval_seconds)
        self._rows = np.zeros(size, self._engine.row_type)
        self._everyone = np.ones(size, np.bool_)
        self.interval = interval

    def advance(self, counts: ArrayLike, active: ArrayLike | None = None, *, detailed: bool = False) -> Alarms:
        """Feed one interval: `counts` is (size,) or (size, dimensions). Series that are not `active` skip it.

        Returns a structured array with one element an alarm, and the fields `series`, `direction` (1 or -1),
        `duration` (intervals since the change began, this one included), `mean_before`, `mean_after`, `statistic` and
        `threshold`. With `detailed`, it also has `kind` (0 for a shift, 2 for a surge, 3 for a drift) and `views_now`.
        Bad input raises ValueError and changes nothing.
        """
        size, dimensions = len(self._rows), self._preset.dimensions
        table = np.ascontiguousarray(counts, np.float64)
        if table.shape != (size, dimensions) and (dimensions, table.shape) != (1, (size,)):
            raise ValueError(f"expected counts for {size} series of {dimensions} dimension(s), got shape {table.shape}")
        if not np.isfinite(table).all():
            raise ValueError("counts must be finite, not NaN or infinite")
        mask = self._everyone if active is None else np.ascontiguousarray(active, np.bool_)
        if mask.shape != (size,):
            raise ValueError(f"expected one active flag for each of {size} series, got shape {mask.shape}")
        table = table.reshape(size, dimensions)
        alarms = self._engine.advance(self._rows, table, mask, self.interval)
        self.interval += 1
        return alarms if detailed else alarms[list(_BRIEF_ALARM.names or ())].astype(_BRIEF_ALARM)

    def save(self) -> bytes:
        """The whole state, for `load`."""
        header = {"format": FORMAT, "settings": self._settings(), "interval": int(self.interval)}
        return orjson.dumps(header) + b"\n" + self._rows.tobytes()

    def load(self, saved: bytes) -> None:
        """Go on from what `save` gave. The size, interval length and preset must match; thresholds may differ."""
        line, _, rows = saved.partition(b"\n")
        try:
            header = orjson.loads(line)
            version = header["format"]
        except (ValueError, TypeError, KeyError):
            raise ValueError("these bytes are not a saved detector state") from None
        if version not in range(1, FORMAT + 1):
            raise ValueError(f"the state has format {version}, and this rcpd reads up to format {FORMAT}: upgrade rcpd")
        if (settings := upgrade_identity(header["settings"], version)) != self._settings():
            raise ValueError(f"the state was saved with {settings}, not {self._settings()}")
        row_type = stored_types({"detectors": self._rows.dtype}, version)["detectors"]
        if len(rows) != (size := len(self._rows) * row_type.itemsize):
            raise ValueError(f"the state is damaged: it has {len(rows)} bytes of rows, not {size}")
        self._rows = upgrade({"detectors": np.frombuffer(bytearray(rows), row_type)}, version)["detectors"]
        self.interval = header["interval"]

    def _settings(self) -> dict[str, object]:
        return {"size": len(self._rows), "interval_seconds": self._interval_seconds, **self._engine.identity}
