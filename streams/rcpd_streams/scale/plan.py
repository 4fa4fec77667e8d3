"""Decides what to ask for, and when. It does no input or output, and is given the time in epoch seconds."""

from dataclasses import dataclass

import msgspec

from rcpd_streams.scale.rule import Change, Rule

ATTEMPTS_BEFORE_SETTING_ASIDE = 4
LONGEST_PAUSE_SECONDS = 300
REMEMBER_SECONDS = 7 * 86_400  # Kafka's default retention, within which a change point may come again


class Row(msgspec.Struct):
    """What is stored of one video."""

    wanted: int
    asked: int  # stored before the action starts, because one that fails may still have had its effect
    confirmed: bool = True
    failures: int = 0
    remove_at: float = 0  # the end of the hold-down
    detected_at: float = 0  # of the newest change point applied, in event time
    updated_at: float = 0


@dataclass(frozen=True)
class Request:
    video_id: str
    caches: int


class Plan:
    def __init__(self, rule: Rule, hold_down_seconds: float, rows: dict[str, Row], resume_at: float) -> None:
        """An action that an earlier scaler left unfinished is not repeated before `resume_at`."""
        self.rows = rows
        self._rule, self._hold_down_seconds = rule, hold_down_seconds
        self._retry_at = {video: resume_at for video, row in rows.items() if not row.confirmed}
        self._running: set[str] = set()
        self._unsaved: set[str] = set()
        for row in rows.values():
            row.wanted = rule.limit(row.wanted)
        self._open = {video for video, row in rows.items() if not _settled(row)}

    def apply(self, change: Change, now: float) -> None:
        video, detected_at = change.video_id, change.detected_at.timestamp()
        row = self.rows.get(video)
        if row is None:
            row = self.rows[video] = Row(self._rule.least, self._rule.least)
        elif detected_at <= row.detected_at:
            return
        wanted = self._rule.wanted(change, row.wanted)
        if wanted < row.wanted:
            row.remove_at = now + self._hold_down_seconds
        row.wanted, row.detected_at = wanted, detected_at
        self._touch(video, now)

    def hand_over(self, video: str, now: float) -> int:
        """Drop what change points have left to do for a video, and return its caches."""
        if (row := self.rows.get(video)) is None:
            return self._rule.least
        if row.wanted != (caches := self._rule.limit(row.asked)):
            self.want(video, caches, now)
        return caches

    def want(self, video: str, caches: int, now: float) -> None:
        """With no hold-down."""
        row = self.rows.setdefault(video, Row(self._rule.least, self._rule.least))
        row.wanted, row.remove_at = caches, 0
        self._touch(video, now)

    def wanted(self, video: str, now: float) -> int:
        """A removal counts once its hold-down is over. Any thread may call this."""
        row = self.rows.get(video)
        return self._rule.least if row is None else _number(row, now)

    def start(self, now: float, slots: int) -> list[Request]:
        """The requests that are due, at most one a video, so that none overtakes another."""
        due = [video for video in self._open - self._running if self._is_due(video, now)]
        due.sort(key=lambda video: (self.rows[video].failures, self.rows[video].updated_at, video))
        requests = [Request(video, _number(self.rows[video], now)) for video in due[:slots]]
        for request in requests:
            row = self.rows[request.video_id]
            row.asked, row.confirmed = request.caches, False
            self._running.add(request.video_id)
            self._touch(request.video_id, now)
        return requests

    def succeeded(self, video: str, now: float) -> None:
        row = self.rows[video]
        row.confirmed, row.failures = True, 0
        self._running.remove(video)
        self._retry_at.pop(video, None)
        self._touch(video, now)

    def failed(self, video: str, now: float) -> float:
        """Returns the seconds until the next attempt."""
        row = self.rows[video]
        pause = min(0.5 * 2.0 ** min(row.failures, 20), LONGEST_PAUSE_SECONDS)
        row.failures += 1
        self._running.remove(video)
        self._retry_at[video] = now + pause
        self._touch(video, now)
        return pause

    def holds_commit(self, video: str, now: float) -> bool:
        """A removal in its hold-down and a video set aside don't: their rows stand in for the change point."""
        row = self.rows.get(video)
        return row is not None and row.failures < ATTEMPTS_BEFORE_SETTING_ASIDE and _needs_action(row, now)

    def forget_idle(self, now: float) -> None:
        """Keeps the state bounded: in the end, only a video that holds extra caches has a row."""
        for video, row in list(self.rows.items()):
            if _settled(row) and row.asked == self._rule.least and now - row.updated_at > REMEMBER_SECONDS:
                del self.rows[video]
                self._unsaved.add(video)

    def take_unsaved(self) -> dict[str, Row | None]:
        """The rows that changed since the last call. None stands for a forgotten one."""
        videos, self._unsaved = self._unsaved, set()
        return {video: self.rows.get(video) for video in videos}

    def _is_due(self, video: str, now: float) -> bool:
        return now >= self._retry_at.get(video, 0) and _needs_action(self.rows[video], now)

    def _touch(self, video: str, now: float) -> None:
        self.rows[video].updated_at = now
        self._unsaved.add(video)
        (self._open.discard if _settled(self.rows[video]) else self._open.add)(video)


def _number(row: Row, now: float) -> int:
    return row.wanted if now >= row.remove_at else max(row.wanted, row.asked)


def _needs_action(row: Row, now: float) -> bool:
    return not row.confirmed or _number(row, now) != row.asked


def _settled(row: Row) -> bool:
    return row.confirmed and row.wanted == row.asked
