"""What the owner of a partition does: bytes to views to change points, and the checkpoint that publishes them."""

import logging
import time
from collections.abc import Callable

import orjson
from faust.types import TP

from rcpd.tracking.blocks import Block
from rcpd_streams.errors import UserError
from rcpd_streams.faust_patches.feed import Feed
from rcpd_streams.kafka.offsets import first_offset
from rcpd_streams.messages.change_points import to_message
from rcpd_streams.messages.dead_letters import DeadLetter, dead_letter
from rcpd_streams.messages.views import Record, decode_views
from rcpd_streams.worker.local_copy import LocalCopy
from rcpd_streams.worker.recovery import Recovered
from rcpd_streams.worker.rejection_log import RejectionLog
from rcpd_streams.worker.rows import HEAD_KEY, Head, to_row
from rcpd_streams.worker.topics import Topics, reset_advice
from rcpd_streams.worker.transactions import Transactions

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.1
_GATHER_SECONDS = 0.02  # once caught up, fewer and larger fetches cost far less
_RECORDS_AT_ONCE = 10_000
_CHECKPOINT_SECONDS = 1.0
_WORK_PER_CHECKPOINT = 5  # in a backlog, work at least this many times as long as a checkpoint takes
_VERIFY_SECONDS = 5.0
_MOST_PENDING = 50_000
_MOST_PENDING_BYTES = 16 * 2**20


class Owner:
    def __init__(
        self, topics: Topics, partition: int, feed: Feed, copy: LocalCopy, transactions: Transactions, state: Recovered
    ) -> None:
        self._topics = topics
        self._config = topics.config
        self._input = TP(self._config.input_topic, partition)
        self._feed = feed
        self._copy = copy
        self._transactions = transactions
        self.tracker, self._blocks, self.next_offset = state
        self._dead_letters: list[DeadLetter] = []
        self._dead_letter_bytes = 0
        self._rejection_log = RejectionLog(partition, self._config.dead_letter_topic)
        self._saved_offset = -1
        self._saved_steps = self.tracker.series.steps
        self._saved_at = self._closing_cost_seconds = self._verify_due = 0.0

    def step(self, still_wanted: Callable[[], bool]) -> None:
        """Take in one fetch, or word that there is nothing to fetch, and checkpoint if it is time to."""
        fetch = self._feed.read(self._input, self.next_offset, _POLL_SECONDS)
        if time.monotonic() > self._verify_due:
            self._verify_topics()
        if fetch is None:
            return
        if fetch.out_of_range:
            return self._handle_missing_input()
        pause_until = time.monotonic() + _GATHER_SECONDS
        if behind := (following := fetch.next_offset()) < fetch.stable_offset:
            self._feed.ask(self._input, following)
        for records, self.next_offset in fetch.slices(_RECORDS_AT_ONCE):
            self._count(records)
            if not still_wanted():
                return
            if self._is_due() and self.next_offset < following:
                self.checkpoint()
        if following >= fetch.end_offset:
            self.tracker.idle(fetch.asked_ms)
        if self._is_due() or (not behind and self._has_closed_intervals()):
            self.checkpoint()
        if not behind:
            time.sleep(max(pause_until - time.monotonic(), 0))

    def checkpoint(self) -> None:
        """Publish the results and store the state, both or neither. A crash between any two steps loses nothing."""
        started = time.monotonic()
        # 1. Make sure that what was read came from the right topic.
        self._verify_topics()
        # 2. Send the results and the changed rows in one transaction.
        self._transactions.begin()
        self._send_results()
        rows = self._send_rows()
        # 3. Commit. From here on, the changelog holds the new state and consumers see the results.
        changelog_end = self._transactions.commit()
        # 4. Tell the log and lag monitors.
        self._rejection_log.add(letter.reason for letter in self._dead_letters)
        self._dead_letters, self._dead_letter_bytes = [], 0
        self._feed.committed[self._input] = self._saved_offset = self.next_offset
        # 5. Bring the local copy level with the changelog.
        self._copy.write(((key.encode(), to_row(block)) for key, block in rows.items()), changelog_end)
        self._saved_at = time.monotonic()
        if self._has_closed_intervals():
            self._closing_cost_seconds = self._saved_at - started
        self._saved_steps = self.tracker.series.steps
        size = sum(map(len, rows.values()))
        log.debug(
            "partition %d: checkpoint of %d bytes in %.3f s", self._input.partition, size, self._saved_at - started
        )

    def close(self) -> None:
        self._rejection_log.flush()

    def has_unsaved_work(self) -> bool:
        return self.next_offset != self._saved_offset or self._has_closed_intervals()

    def _has_closed_intervals(self) -> bool:
        """Then the next checkpoint is a large one, with every detector's state."""
        return self.tracker.series.steps != self._saved_steps

    def _is_due(self) -> bool:
        pending = len(self.tracker.changes) + len(self._dead_letters)
        full = pending > _MOST_PENDING or self._dead_letter_bytes > _MOST_PENDING_BYTES
        cost_seconds = self._closing_cost_seconds if self._has_closed_intervals() else 0
        due = self._saved_at + max(_CHECKPOINT_SECONDS, _WORK_PER_CHECKPOINT * cost_seconds)
        return full or (self.has_unsaved_work() and time.monotonic() > due)

    def _count(self, records: list[Record]) -> None:
        views, places, rejections = decode_views(records, self._config.settings.metrics)
        untimely = self.tracker.add(views, time.time_ns() // 1_000_000)
        rejections += [rejection._replace(index=int(places[rejection.index])) for rejection in untimely]
        limit = self._transactions.max_dead_letter_bytes
        for rejection in sorted(rejections):
            letter = dead_letter(records[rejection.index], rejection, *self._input, limit)
            self._dead_letters.append(letter)
            self._dead_letter_bytes += len(letter.key or b"") + len(letter.value or b"")

    def _send_results(self) -> None:
        for change in self.tracker.take_changes():
            message = orjson.dumps(to_message(change))
            self._transactions.send(self._config.output_topic, change.video_id.encode(), message)
        for key, value, headers, _ in self._dead_letters:
            self._transactions.send(self._config.dead_letter_topic, key, value, headers=headers)

    def _send_rows(self) -> dict[str, Block]:
        rows, summary = self._blocks.take_changed()
        rows[HEAD_KEY] = Head(
            self._topics.input_id, self.next_offset, self._config.settings.identity(), summary
        ).to_block()
        for key, block in rows.items():
            self._transactions.send_row(key, block)
        return rows

    def _verify_topics(self) -> None:
        self._topics.verify()
        self._verify_due = time.monotonic() + _VERIFY_SECONDS

    def _handle_missing_input(self) -> None:
        self._verify_topics()
        topic, partition = self._input
        first = first_offset(self._config.cluster, topic, partition)
        if first <= self.next_offset:
            raise UserError(
                f"partition {partition} of topic {topic} ends before offset {self.next_offset}, up to which it was "
                f"read: the broker has lost messages. {reset_advice(self._config)}"
            )
        loss = f"offsets {self.next_offset} to {first - 1} of topic {topic}, partition {partition}, expired unread"
        if not self._config.skip_expired:
            raise UserError(
                f"{loss}. To go on without those views, start a worker with --skip-expired; "
                "a longer retention.ms keeps this from happening again."
            )
        log.warning("%s; going on without them", loss)
        self.next_offset = first
