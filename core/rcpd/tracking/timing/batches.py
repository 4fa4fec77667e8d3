"""How long an idle partition's clock waits for views that come in batches. Times are the wall clock's."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rcpd.tracking.settings import LONGEST_GRACE_MS
from rcpd.tracking.timing.state import NEVER

_MEMORY_MS = 2 * LONGEST_GRACE_MS
_ALIKE = 0.8


@dataclass
class BatchWait:
    """As with the grace, a delay counts once it recurs, so that one shipper's stall teaches nothing."""

    wait_ms: int = 0
    needed_at_ms: int = NEVER
    seen_ms: int = 0  # the longest recent delay, whether it has recurred or not
    seen_at_ms: int = NEVER

    @classmethod
    def on_trial(cls, wait_ms: int, needed_at_ms: int) -> "BatchWait":
        """A wait that may be from one stall. It lapses unless the next batches need it."""
        return cls(wait_ms, needed_at_ms - _MEMORY_MS + 2 * wait_ms)

    def learn(self, ages_ms: NDArray[np.int64], now_ms: int, feed_age_ms: int) -> None:
        """Take the ages of the new views that came after a pause. A feed's first batches are taken as they come."""
        if not len(ages_ms := ages_ms[ages_ms <= LONGEST_GRACE_MS]):
            return
        middle_ms, oldest_ms = np.quantile(ages_ms, [0.5, 0.9]).tolist()
        wanted_ms = int(1.25 * oldest_ms)
        if now_ms - self.seen_at_ms > _MEMORY_MS:
            self.seen_ms = 0
        is_another = now_ms - middle_ms > self.seen_at_ms
        proven_ms = wanted_ms if feed_age_ms <= wanted_ms else self.seen_ms * is_another
        if wanted_ms >= _ALIKE * self.wait_ms:
            self.wait_ms, self.needed_at_ms = max(self.wait_ms, min(wanted_ms, proven_ms)), now_ms
        elif now_ms - self.needed_at_ms > _MEMORY_MS:
            self.wait_ms, self.needed_at_ms = wanted_ms, now_ms
        if _ALIKE * wanted_ms > self.seen_ms or (is_another and wanted_ms >= _ALIKE * self.seen_ms):
            self.seen_ms, self.seen_at_ms = wanted_ms, now_ms

    def lapse(self, now_ms: int) -> None:
        """Take word of views that came with no pause before them."""
        if now_ms - self.needed_at_ms > _MEMORY_MS:
            self.wait_ms = 0
