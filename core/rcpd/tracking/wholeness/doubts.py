"""What the clock knows of views that came late or were lost."""

from collections.abc import Callable, Iterable

from rcpd.state.part import State
from rcpd.tracking.timing.state import LOST, SEAM, START, Doubt

# So long a silence follows a view from a clock that was never set.
_WRONG_CLOCK_MS = 10 * 365 * 86_400_000


class Doubts:
    def __init__(self, interval_ms: int, is_amid_views: Callable[[int], bool]) -> None:
        self._interval_ms, self._is_amid_views = interval_ms, is_amid_views
        self._doubts: list[Doubt] = []
        self.began: int | None = None  # the first interval of the first source of views; earlier ones have stragglers

    def save(self) -> State:
        return {"doubts": list(map(list, self._doubts)), "began": self.began}

    def restore(self, state: State) -> None:
        self._doubts, self.began = [Doubt(*each) for each in state["doubts"]], state["began"]

    def add(self, doubts: Iterable[Doubt]) -> None:
        for doubt in doubts:
            if doubt.cause != START:
                self._doubts.append(doubt)
            elif self.began is None or doubt.end < self.began:
                self.began = doubt.end

    def drop_before(self, interval: int) -> None:
        """They come in the order of their ends, or nearly."""
        while self._doubts and self._doubts[0].end <= interval:
            del self._doubts[0]

    def seam_end(self, interval: int, next_known: int) -> int | None:
        """If nobody was watching in this interval. Nothing is known from it up to `next_known`."""
        if (next_known - interval) * self._interval_ms > _WRONG_CLOCK_MS:
            return next_known
        return max((doubt.end for doubt in self.covering(interval) if doubt.cause in (SEAM, LOST)), default=None)

    def precedes_start(self, interval: int) -> bool:
        return self.began is not None and interval < self.began

    def covering(self, interval: int) -> list[Doubt]:
        """Only those that are sure to be known by its closing, so that the answer does not hang on batches.

        A seam is one source's pause. It says nothing of the intervals that other sources have filled.
        """
        known = (each for each in self._doubts if each.first <= interval < each.end and each.known_at <= interval + 1)
        return [each for each in known if each.cause != SEAM or not self._is_amid_views(interval)]
