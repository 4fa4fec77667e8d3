"""Warns while a notable share of a partition's messages become dead letters, and names the cure."""

import time
from collections import Counter, deque

from rcpd.tracking.settings import LONGEST_GRACE_MS, Settings

_NOTABLE_SHARE, _LEAST_LETTERS = 0.01, 3
# A trouble is reported for this long, and until this many later messages have shown that it is over.
_WINDOW_SECONDS, _LEAST_MESSAGES = 600, 1000
_BURST_SECONDS = 120  # lateness that ends sooner has not been seen to recur
_CURES = {
    "future": "set the producers' clocks right, or check --time-zone and --max-ahead",
    "malformed": "check the options that name fields and formats, such as --id-field and --time-field",
    "unknown-schema": "check --schema-registry",
    "too-many-videos": "raise --max-videos, or shorten --forget-after",
    "id-too-long": "pick the ID out with --id-pattern",
    "count-too-large": "check --count-field",
    "too-costly": "`rcpd rejected` shows why; a pattern with fewer repeats within or beside each other costs less",
    "too-large": "send one view a message",
}


class RejectionShare:
    def __init__(self, settings: Settings) -> None:
        self.warnings: list[str] = []  # any thread may read this
        self._settings = settings
        self._checkpoints: deque[tuple[float, int, Counter[str]]] = deque()
        self._messages, self._reasons = 0, Counter[str]()

    def add(self, messages: int, reasons: Counter[str]) -> None:
        if messages or reasons:
            self._checkpoints.append((time.monotonic(), messages, reasons))
            self._messages, self._reasons = self._messages + messages, self._reasons + reasons
        while self._checkpoints and self._is_over(*self._checkpoints[0][:2]):
            _, messages, reasons = self._checkpoints.popleft()
            self._messages, self._reasons = self._messages - messages, self._reasons - reasons
        self.warnings = [
            f"{count / max(self._messages, count):.0%} of recent messages were rejected as {reason}: "
            + (_cure_for_lateness(self._settings, self._lateness_recurs()) if reason == "late" else _CURES[reason])
            for reason, count in self._reasons.most_common()
            if count >= max(_NOTABLE_SHARE * self._messages, _LEAST_LETTERS)
        ]

    def _lateness_recurs(self) -> bool:
        times = [at for at, _, reasons in self._checkpoints if reasons["late"]]
        return times[-1] - times[0] > _BURST_SECONDS

    def _is_over(self, at: float, messages: int) -> bool:
        return time.monotonic() - at > _WINDOW_SECONDS and self._messages - messages >= _LEAST_MESSAGES


def _cure_for_lateness(settings: Settings, recurs: bool) -> str:
    if settings.running_totals:
        return "send each video's readings in time order"
    if not recurs:
        advice = "nothing needs changing unless" if settings.grace_ms is None else "raise --grace only if"
        return f"{advice} it happens again. They came in one burst, as when a shipper sends old logs once more"
    if settings.grace_ms is not None:
        return "raise --grace, or leave it out so that it follows the lateness"
    return (
        f"the grace follows lateness of up to {LONGEST_GRACE_MS // 60_000}m; if this goes on, give a longer --grace, "
        "and replay history before live traffic"
    )
