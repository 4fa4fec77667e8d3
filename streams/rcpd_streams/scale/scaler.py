"""A turn of the active scaler: read, decide, save, act, commit."""

import math
import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress

from rcpd_streams.common.terminal import note, plural
from rcpd_streams.kafka.cluster import TransientError
from rcpd_streams.kafka.topics import partition_count
from rcpd_streams.scale.actions import ActionError, to_json
from rcpd_streams.scale.config import ScaleConfig
from rcpd_streams.scale.election import Election
from rcpd_streams.scale.feed import Feed
from rcpd_streams.scale.plan import ATTEMPTS_BEFORE_SETTING_ASIDE, Plan, Request, Row
from rcpd_streams.scale.rule import Change, Subject
from rcpd_streams.scale.steering import Steering
from rcpd_streams.scale.store import RowWriter, TakenOverError

_ACTIONS_AT_ONCE = 8
_POLL_SECONDS = 0.05
_SECONDS_BETWEEN_CHORES = 60
_SECONDS_BETWEEN_CLAIMS = 3600  # well within the day for which compaction keeps one


class Scaler:
    def __init__(
        self, config: ScaleConfig, stored: dict[Subject, Row], writer: RowWriter | None, election: Election | None
    ) -> None:
        """A dry run has no writer and no election."""
        self._config, self._writer, self._election = config, writer, election
        rows = {subject: row for subject, row in stored.items() if config.owns(subject, row)}
        self.plan = Plan(config.rule, rows, time.time() + config.timeout_seconds)
        self.is_ready = False  # once it has read its backlog
        self._threads = ThreadPoolExecutor(_ACTIONS_AT_ONCE)
        self._running: dict[Future[None], Request] = {}
        self._chores_at, self._claim_at = time.monotonic() + _SECONDS_BETWEEN_CHORES, -math.inf
        self._feed = None if config.pool else Feed(config.cluster, config.topic, config.group)
        while self._feed and not self._follow_partitions():
            time.sleep(0.5)
        known = plural(sum(bool(subject.video_id) for subject in rows), "video")
        kind = "Dry run" if config.dry_run else "Scaling"
        note(f"{kind} from topic {config.topic} as group {config.group}, which knows {known}.")
        self._steering = Steering(config, config.demand, self.plan) if config.demand else None

    def turn(self) -> None:
        feed, steering = self._feed, self._steering
        if self._election:
            self._election.poll()
            if not self._election.is_won:
                raise TakenOverError
        pause = 0 if steering and steering.follower.is_busy else _POLL_SECONDS
        if feed is None:
            time.sleep(pause)
        for change in feed.poll(pause) if feed else ():
            self._apply(change)
        # A backlog is read to its end first, so that only each video's latest number is asked for.
        caught_up = (steering is None or steering.turn()) and (feed is None or feed.caught_up)
        self._collect()
        self._do_chores()
        slots = _ACTIONS_AT_ONCE - len(self._running) if self._config.action else len(self.plan.rows)
        requests = self.plan.start(time.time(), slots * caught_up)
        while self.plan.notices:
            note(self.plan.notices.pop(0))
        self._checkpoint()  # before acting: a fenced scaler ends here
        self.is_ready |= caught_up
        for request in requests:
            if self._config.action and request.video_id:
                self._running[self._threads.submit(self._config.action, request)] = request
            else:
                self._succeed(request)

    def finish(self) -> None:
        """Lets the running actions end, and stores them."""
        self._threads.shutdown()
        self._collect()
        self._checkpoint()

    def close(self) -> None:
        self._threads.shutdown(wait=False)
        if self._feed:
            self._feed.close()
        if self._steering:
            self._steering.follower.close()

    def _apply(self, change: Change) -> None:
        steering = self._steering
        if not self._config.covers(change.site) or (steering and steering.decides(change.subject)):
            return
        self.plan.apply(change, time.time())
        if steering and (row := self.plan.rows[change.subject]).wanted > row.asked:
            steering.follower.catch_up()  # its demand may be in the same transaction

    def _collect(self) -> None:
        for future in [each for each in self._running if each.done()]:
            request = self._running.pop(future)
            try:
                future.result()
            except ActionError as error:
                self._note_failure(request, error)
            else:
                self._succeed(request)

    def _succeed(self, request: Request) -> None:
        self.plan.succeeded(request.subject, time.time())
        if request.video_id:
            print(to_json(request).decode(), flush=True)
        else:
            note(f"The wanted size of {request.subject} is {plural(request.caches, 'cache')}.")

    def _note_failure(self, request: Request, error: ActionError) -> None:
        subject = request.subject
        pause = self.plan.failed(subject, time.time())
        aside = "set aside, and " if self.plan.rows[subject].failures >= ATTEMPTS_BEFORE_SETTING_ASIDE else ""
        note(f"warning: {plural(request.caches, 'cache')} for {subject}: {error}; {aside}trying again in {pause:g} s")

    def _checkpoint(self) -> None:
        now = time.time()
        rows = self.plan.take_unsaved()
        offsets = self._feed.take_offsets(lambda subject: self.plan.holds_commit(subject, now)) if self._feed else []
        if self._writer and self._election:
            self._writer.save(rows)
            if offsets:
                self._election.commit(offsets)
            if self.is_ready and time.monotonic() >= self._claim_at:
                self._writer.say_ready()
                self._claim_at = time.monotonic() + _SECONDS_BETWEEN_CLAIMS

    def _do_chores(self) -> None:
        if time.monotonic() >= self._chores_at:
            self.plan.forget_idle(time.time())
            if self._steering:
                self._steering.do_chores()
            self._follow_partitions()
            self._chores_at = time.monotonic() + _SECONDS_BETWEEN_CHORES

    def _follow_partitions(self) -> bool:
        with suppress(TransientError):
            if self._feed and (partitions := partition_count(self._config.cluster, self._config.topic)):
                self._feed.follow(partitions)
                return True
        return False
