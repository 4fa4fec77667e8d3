"""The thread that plays one partition's role, owner or standby, and starts over after a fault."""

import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import closing
from enum import Enum
from queue import SimpleQueue
from typing import Any

from faust.types import TP

from rcpd.state.blocks import DamagedStateError
from rcpd.tracking.tracker import Tracker
from rcpd_streams.kafka.cluster import TransientError
from rcpd_streams.kafka.transactions import TimeoutRefusedError, TransactionError
from rcpd_streams.worker.faust_patches.feed import Feed
from rcpd_streams.worker.faust_patches.store import Store
from rcpd_streams.worker.owner import Owner
from rcpd_streams.worker.reporting.metrics import Metrics
from rcpd_streams.worker.storage.local_copy import LocalCopy
from rcpd_streams.worker.storage.recovery import ReassignedError, Recovery, copy_changelog
from rcpd_streams.worker.storage.writer import CheckpointWriter
from rcpd_streams.worker.topics import Topics

log = logging.getLogger(__name__)

LAST_CHECKPOINT_SECONDS = 10.0
# A dead worker's open transaction holds up readers until it is fenced or times out, so the timeout starts short.
_FIRST_TIMEOUT_SECONDS, _LONGEST_TIMEOUT_SECONDS = 60, 900


class Role(Enum):
    OWNER = "owner"
    STANDBY = "standby"
    NONE = "none"
    STOPPED = "stopped"


class Partition(threading.Thread):
    def __init__(
        self,
        number: int,
        topics: Topics,
        feed: Feed,
        store: Store,
        metrics: Metrics,
        rejoin: Callable[[], None],
        fail: Callable[[BaseException], None],
    ) -> None:
        super().__init__(name=f"partition-{number}", daemon=True)
        self.number = number
        self.role = Role.NONE
        self.owner: Owner | None = None  # once it has recovered
        self._metrics = metrics
        self._questions: SimpleQueue[tuple[Callable[[Tracker], Any], Future[Any]]] = SimpleQueue()
        self._topics = topics
        self._feed = feed
        self._store = store
        self._rejoin = rejoin
        self._fail = fail
        self._changelog = TP(topics.config.changelog_topic, number)
        self._assigned = threading.Event()
        self._role_changed_at = 0.0
        self._timeout_seconds, self._longest_timeout_seconds = _FIRST_TIMEOUT_SECONDS, _LONGEST_TIMEOUT_SECONDS

    def assign(self, role: Role) -> None:
        if role is not self.role:
            self.role, self._role_changed_at = role, time.monotonic()
        self._assigned.set()

    def ask(self, question: Callable[[Tracker], Any]) -> Future[Any]:
        """The tracker is this thread's alone, so it answers between two pieces of work, and only while it owns."""
        self._questions.put((question, answer := Future[Any]()))
        return answer

    def run(self) -> None:
        try:
            while self.role is not Role.STOPPED:
                if self.role is Role.NONE:
                    self._assigned.wait()
                    self._assigned.clear()
                    continue
                with closing(LocalCopy(self._store, self.number, self._topics.changelog_id)) as copy:
                    while self.role in (Role.OWNER, Role.STANDBY):
                        self._play(copy)
        except BaseException as error:
            self._fail(error)

    def _play(self, copy: LocalCopy) -> None:
        try:
            if self.role is Role.OWNER:
                self._own(copy)
            while self.role is Role.STANDBY:
                copy_changelog(self._feed, self._changelog, copy)
        except DamagedStateError as damage:
            copy.rebuild(str(damage))
            self._await_assignment()
        except TimeoutRefusedError:
            if self._timeout_seconds <= _FIRST_TIMEOUT_SECONDS:
                raise
            self._timeout_seconds = max(self._timeout_seconds * 3 // 4, _FIRST_TIMEOUT_SECONDS)
            self._longest_timeout_seconds = self._timeout_seconds
        except (ReassignedError, TransactionError, TransientError) as loss:
            if self.role is Role.OWNER:
                log.warning("partition %d: rejoining, to go on from the last checkpoint: %s", self.number, loss)
                self._await_assignment()
        finally:
            self._feed.drop(self._changelog)

    def _own(self, copy: LocalCopy) -> None:
        started = time.monotonic()
        self._topics.verify()
        writer = CheckpointWriter(self._topics, self.number, self._keeps_waiting, self._timeout_seconds)
        try:
            with closing(writer):
                recovery = Recovery(self._topics, self.number, self._feed, copy, writer)
                state = recovery.run(self._is_owner)
                parts = (self._topics, self.number, self._feed, copy, writer, state, self._metrics)
                with closing(Owner(*parts, carry_on=self._answer_questions)) as owner:
                    self._serve(owner, started)
        except TransactionError:
            if writer.open_seconds() >= 0.8 * self._timeout_seconds:
                self._allow_more_time()
            raise
        finally:
            self.owner = None

    def _allow_more_time(self) -> None:
        """As under a produce quota, where the same checkpoint would time out for ever."""
        self._timeout_seconds = min(4 * self._timeout_seconds, self._longest_timeout_seconds)
        log.warning(
            "partition %d: a checkpoint ran out of time; the next gets %d s", self.number, self._timeout_seconds
        )

    def _serve(self, owner: Owner, started: float) -> None:
        owner.checkpoint()  # puts the settings on record for the other workers
        self.owner = owner
        videos, seconds = len(owner.tracker.catalogue), time.monotonic() - started
        log.info("partition %d: recovered %d videos in %.1f s", self.number, videos, seconds)
        self._metrics.recoveries.observe(seconds)
        while self._is_owner():
            owner.step()
        # After a reassignment the new owner does this work again; a last checkpoint would only race its claim.
        if self.role is Role.STOPPED and owner.has_unsaved_work():
            owner.checkpoint()

    def _await_assignment(self) -> None:
        """Only the group can say whose turn it is: claiming again unasked could fence the rightful owner."""
        self._assigned.clear()
        if self.role is not Role.STOPPED:
            self._rejoin()
            self._assigned.wait()

    def _answer_questions(self) -> bool:
        while self.owner and not self._questions.empty():
            question, answer = self._questions.get()
            if answer.set_running_or_notify_cancel():
                try:
                    answer.set_result(question(self.owner.tracker))
                except Exception as error:  # a question only reads, so the counting can go on
                    log.exception("partition %d: could not answer the web port", self.number)
                    answer.set_exception(error)
        return self._is_owner()

    def _is_owner(self) -> bool:
        return self.role is Role.OWNER

    def _keeps_waiting(self) -> bool:
        patience = LAST_CHECKPOINT_SECONDS if self.role is Role.STOPPED and self.owner else 0
        return self.role is Role.OWNER or time.monotonic() < self._role_changed_at + patience
