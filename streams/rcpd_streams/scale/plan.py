"""Decides what to ask for, and when. It does no input or output, and is given the time in epoch seconds."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import msgspec

from rcpd_streams.scale.brake import Brake
from rcpd_streams.scale.rule import NETWORK, Change, Rule, Subject

ATTEMPTS_BEFORE_SETTING_ASIDE = 4
LONGEST_PAUSE_SECONDS = 300
REMEMBER_SECONDS = 7 * 86_400  # Kafka's default retention, within which a change point may come again

Servers = tuple[str, ...]


class PoolState(msgspec.Struct):
    """What is shown of a site's pool. Capacities and loads are views or bytes a second."""

    capacities: dict[str, float]
    loads: dict[str, float]  # planned, by cache
    hashed: float  # of the videos that have no route
    hottest: dict[str, float]  # by video
    in_bytes: bool


class Row(msgspec.Struct, omit_defaults=True):
    """What is stored of one video, or of a pool."""

    wanted: int
    asked: int  # stored before the action starts, because one that fails may still have had its effect
    confirmed: bool = True
    failures: int = 0
    remove_at: float = 0  # the end of the hold-down, or the time of the next step
    detected_at: float = 0  # of the newest change point applied, in event time
    updated_at: float = 0
    rule: str = ""  # that gave `wanted`; releases that did not say leave it empty
    is_easing: bool = False  # it goes down to `wanted` in steps
    servers: Servers | None = None  # only in a pool
    asked_servers: Servers | None = None
    pool: PoolState | None = None

    def number(self, now: float) -> int:
        """A removal counts once its hold-down is over, and a step once it is asked for."""
        return self.wanted if now >= self.remove_at and not self.is_easing else max(self.wanted, self.asked)


class Decision(NamedTuple):
    at_ms: int
    subject: Subject
    caches: int
    servers: Servers | None = None


@dataclass(frozen=True)
class Request:
    video_id: str
    caches: int
    site: str = NETWORK
    servers: Servers | None = None

    @property
    def subject(self) -> Subject:
        return Subject(self.video_id, self.site)


class Plan:
    def __init__(self, rule: Rule, rows: dict[Subject, Row], resume_at: float) -> None:
        """An action that an earlier scaler left unfinished is not repeated before `resume_at`."""
        self.rows = rows
        self.notices: list[str] = []  # for the log
        self._rule, self._hold_down_seconds = rule, rule.hold_down_ms / 1000
        self._brake = Brake(rule.least, self._hold_down_seconds)
        self._retry_at = {subject: resume_at for subject, row in rows.items() if not row.confirmed}
        self._running: set[Subject] = set()
        self._unsaved: set[Subject] = set()
        for subject, row in rows.items():
            if subject.video_id and row.servers is None:
                row.wanted = rule.limit(row.wanted)
        self._open = {subject for subject, row in rows.items() if not _settled(row)}

    def apply(self, change: Change, now: float) -> None:
        row, detected_at = self._row(change.subject), change.detected_at.timestamp()
        if detected_at > row.detected_at:
            row.detected_at, name = detected_at, "level" if self._rule.capacity else "step"
            row.rule = row.rule or name  # every release has had these two as they are
            self._want(change.subject, self._rule.wanted(change, row.wanted), name, now, self._hold_down_seconds)

    def hand_over(self, subject: Subject, now: float) -> int:
        """Drop what is left to do for a video, and return its caches."""
        if (row := self.rows.get(subject)) is None:
            return self._rule.least
        if row.is_easing:
            return row.wanted
        if row.wanted != (caches := self._rule.limit(row.asked) if subject.video_id else row.asked):
            row.wanted, row.remove_at = caches, 0
            self._touch(subject, now)
        return caches

    def take(self, decision: Decision, rule_name: str, now: float) -> None:
        """With no hold-down, since the demand rule has done its own waiting."""
        if decision.servers is None:
            return self._want(decision.subject, decision.caches, rule_name, now, 0)
        row = self.rows.setdefault(decision.subject, Row(0, 0, servers=(), asked_servers=()))
        row.wanted, row.servers = decision.caches, decision.servers
        self._touch(decision.subject, now)

    def show_pool(self, site: str, state: PoolState | None, now: float) -> None:
        """None is for a site that has no pool any more."""
        self._row(subject := Subject("", site)).pool = state
        self._touch(subject, now)

    def start(self, now: float, slots: int) -> list[Request]:
        """The requests that are due, at most one a video, so that none overtakes another."""
        self._brake_common_fall(now)
        due = [subject for subject in self._open - self._running if self._is_due(subject, now)]
        due.sort(key=lambda subject: (self.rows[subject].failures, self.rows[subject].updated_at, subject))
        return [self._ask(subject, now) for subject in due[:slots]]

    def next_step_at(self) -> float:
        return min((row.remove_at for each in self._open if (row := self.rows[each]).is_easing), default=math.inf)

    def succeeded(self, subject: Subject, now: float) -> None:
        row = self.rows[subject]
        row.confirmed, row.failures = True, 0
        self._running.remove(subject)
        self._retry_at.pop(subject, None)
        self._touch(subject, now)

    def failed(self, subject: Subject, now: float) -> float:
        """Returns the seconds until the next attempt."""
        row = self.rows[subject]
        pause = min(0.5 * 2.0 ** min(row.failures, 20), LONGEST_PAUSE_SECONDS)
        row.failures += 1
        self._running.remove(subject)
        self._retry_at[subject] = now + pause
        self._touch(subject, now)
        return pause

    def holds_commit(self, subject: Subject, now: float) -> bool:
        """A removal in its hold-down and a video set aside don't: their rows stand in for the change point."""
        row = self.rows.get(subject)
        return row is not None and row.failures < ATTEMPTS_BEFORE_SETTING_ASIDE and _needs_action(row, now)

    def forget_idle(self, now: float) -> None:
        """Keeps the state bounded: in the end, only a video that holds extra caches has a row."""
        for subject, row in list(self.rows.items()):
            if row.servers is not None:
                is_idle = not row.servers
            else:
                is_idle = row.asked == self._rule.least or not subject.video_id
                is_idle &= row.pool is None and now - row.updated_at > REMEMBER_SECONDS
            if is_idle and _settled(row):
                del self.rows[subject]
                self._unsaved.add(subject)

    def take_unsaved(self) -> dict[Subject, Row | None]:
        """The rows that changed since the last call. None stands for a forgotten one."""
        subjects, self._unsaved = self._unsaved, set()
        return {subject: self.rows.get(subject) for subject in subjects}

    def _row(self, subject: Subject) -> Row:
        return self.rows.setdefault(subject, Row(self._rule.least, self._rule.least))

    def _want(self, subject: Subject, caches: int, rule_name: str, now: float, hold_down_seconds: float) -> None:
        row = self._row(subject)
        if caches < row.wanted:
            self._brake.note_fall(subject, row.wanted, now)
            if not row.is_easing:
                row.remove_at = now + hold_down_seconds
        is_new_rule, row.wanted, row.rule = row.rule != rule_name, caches, rule_name
        if caches >= row.asked:
            row.is_easing = False
        elif is_new_rule and self._ease(subject, now):
            self.notices.append(
                f"The rule has changed, so {subject} goes from {row.asked} caches to {caches} in steps."
            )
        self._touch(subject, now)

    def _brake_common_fall(self, now: float) -> None:
        if eased := sorted(each for each in self._brake.common_fall(self.rows, now) if self._ease(each, now)):
            spare = sum(self.rows[each].asked - self.rows[each].wanted for each in eased)
            whose = f"{eased[0]} and {len(eased) - 1:,} more" if len(eased) > 1 else eased[0]
            pace = f"a tenth in {self._brake.pace_seconds:g} s"
            self.notices.append(f"warning: {spare:,} caches would go at once, from {whose}; removing {pace} instead")

    def _ease(self, subject: Subject, now: float) -> bool:
        row = self.rows[subject]
        if row.is_easing or row.wanted >= row.asked:
            return False
        row.is_easing, row.remove_at = True, max(row.remove_at, now + self._brake.wait_seconds(row.asked))
        self._touch(subject, now)
        return True

    def _ask(self, subject: Subject, now: float) -> Request:
        row = self.rows[subject]
        caches = row.number(now)
        if row.is_easing and now >= row.remove_at:
            caches = max(row.wanted, caches - self._brake.step(caches))
            row.is_easing, row.remove_at = caches > row.wanted, now + self._brake.wait_seconds(caches)
        row.asked, row.asked_servers, row.confirmed = caches, row.servers, False
        self._running.add(subject)
        self._touch(subject, now)
        return Request(subject.video_id, caches, subject.site, row.servers)

    def _is_due(self, subject: Subject, now: float) -> bool:
        return now >= self._retry_at.get(subject, 0) and _needs_action(self.rows[subject], now)

    def _touch(self, subject: Subject, now: float) -> None:
        self.rows[subject].updated_at = now
        self._unsaved.add(subject)
        (self._open.discard if _settled(self.rows[subject]) else self._open.add)(subject)


def _needs_action(row: Row, now: float) -> bool:
    is_step_due = row.is_easing and now >= row.remove_at
    return not row.confirmed or row.number(now) != row.asked or is_step_due or row.servers != row.asked_servers


def _settled(row: Row) -> bool:
    return row.confirmed and row.wanted == row.asked and row.servers == row.asked_servers
