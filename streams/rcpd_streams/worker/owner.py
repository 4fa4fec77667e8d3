"""What the owner of a partition does: bytes to views to change points, and the checkpoint that publishes them."""

import logging
import time
from collections.abc import Callable, Iterable
from dataclasses import asdict

import orjson
from faust.types import TP

from rcpd_streams.common.wall_clock import now_ms
from rcpd_streams.output.change_points import to_message
from rcpd_streams.output.dead_letters import DeadLetter
from rcpd_streams.output.demand import SITES, TOTALS, VIDEOS, kind_of, to_record
from rcpd_streams.worker.census import CensusTopic
from rcpd_streams.worker.faust_patches.feed import Feed
from rcpd_streams.worker.intake import Intake
from rcpd_streams.worker.offset_note import OffsetNote
from rcpd_streams.worker.repartition.exchange import Exchange
from rcpd_streams.worker.reporting.feed_watch import FeedWatch
from rcpd_streams.worker.reporting.metrics import Metrics, Work
from rcpd_streams.worker.reporting.rejection_log import RejectionLog
from rcpd_streams.worker.reporting.rejection_share import RejectionShare
from rcpd_streams.worker.reporting.status import OVERDUE_SECONDS, PartitionStatus
from rcpd_streams.worker.storage.local_copy import LocalCopy
from rcpd_streams.worker.storage.recovery import Recovered
from rcpd_streams.worker.storage.rows import HEAD_KEY, Head, to_row
from rcpd_streams.worker.storage.writer import CheckpointWriter
from rcpd_streams.worker.topics import Topics

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.1
_GATHER_SECONDS = 0.02  # once caught up, fewer and larger fetches cost far less
_RECORDS_AT_ONCE = 60_000
_PARCELS_AT_ONCE = 64
_CHECKPOINT_SECONDS = 1.0
_WORK_PER_CHECKPOINT = 5  # in a backlog, work at least this many times as long as a checkpoint takes
_VERIFY_SECONDS = 5.0
_MOST_PENDING = 50_000
_MOST_PENDING_BYTES = 16 * 2**20


class Owner:
    def __init__(
        self,
        topics: Topics,
        partition: int,
        feed: Feed,
        copy: LocalCopy,
        writer: CheckpointWriter,
        state: Recovered,
        metrics: Metrics,
        carry_on: Callable[[], bool],
    ) -> None:
        """`carry_on` is called whenever the tracker is at rest, and says whether the partition is still this one's."""
        self._topics = topics
        self._config = config = topics.config
        self._input, self._parcels = TP(config.input_topic, partition), TP(config.exchange_topic, partition)
        self._feed = feed
        self._copy = copy
        self._writer = writer
        self._metrics = metrics
        self._carry_on = carry_on
        self.tracker, self._blocks, self.next_offset, choice, saved_exchange, saved_census = state
        self._exchange = Exchange(topics, partition, saved_exchange, self.tracker) if topics.exchange_id else None
        self._gate = (self._exchange.scatter if self._exchange else self.tracker).gate
        self._intake = Intake(topics, partition, choice, writer.max_dead_letter_bytes, carry_on)
        self._census = None
        if topics.census_id and partition < topics.routes.homes:
            self.tracker.judge.peers = self._census = CensusTopic(topics, partition, saved_census, carry_on)
        self._ends: dict[TP, int] = {}
        self._work = Work()
        self._dead_letters: list[DeadLetter] = []
        self._dead_letter_bytes = 0
        self._rejection_log = RejectionLog(partition, config.dead_letter_topic)
        self._rejection_share = RejectionShare(config.settings)
        self._feed_watch = FeedWatch(partition, self.tracker)
        self._saved_offsets: dict[TP, int] = {}
        self._saved_steps = self.tracker.series.steps
        self._saved_at = self._closing_cost_seconds = self._verify_due = 0.0

    def step(self) -> None:
        """Take in one fetch, or word that there is nothing to fetch, and checkpoint if it is time to."""
        if time.monotonic() > self._verify_due:
            self._verify_topics()
        exchange = self._exchange
        if exchange and exchange.scatter.is_far_ahead(exchange.gather.turn_ms):
            self._read_parcels(exchange, _POLL_SECONDS)
            caught_up_at = None
        else:
            caught_up_at = self._read_input()
            if exchange:
                self._read_parcels(exchange, 0)
        if self._census:
            self._census.keep_up(self.tracker.judged_before)
        self._feed_watch.look()
        self._note_offset()
        if self._carry_on() and (self._is_due() or (caught_up_at and self._has_news())):
            self.checkpoint()
        if caught_up_at:
            time.sleep(max(caught_up_at + _GATHER_SECONDS - time.monotonic(), 0))

    def checkpoint(self) -> None:
        """Publish the results and store the state, both or neither. A crash between any two steps loses nothing."""
        started = time.monotonic()
        # 1. Make sure that what was read came from the right topic.
        self._verify_topics()
        # 2. Send the results and the changed rows in one transaction.
        self._writer.begin()
        self._send_results()
        rows, unpacked_bytes = self._send_rows()
        # 3. Commit. From here on, the changelog holds the new state and consumers see the results.
        self._writer.commit()
        # 4. Tell the log, the metrics and lag monitors.
        self._rejection_log.add(self._work.reasons)
        self._rejection_share.add(self._work.messages - self._work.filtered, self._work.reasons)
        self._metrics.count_checkpoint(self._work, time.monotonic() - started)
        self._work, self._dead_letters, self._dead_letter_bytes = Work(), [], 0
        self._saved_offsets = self._offsets()
        self._note_offset()
        self._feed.committed.update(self._saved_offsets)
        # 5. Bring the local copy level with the changelog.
        self._copy.write(((key.encode(), row) for key, row in rows.items()), self._writer.changelog_end)
        self._saved_at = time.monotonic()
        if self._has_fed_detectors():
            self._closing_cost_seconds = self._saved_at - started
        self._saved_steps = self.tracker.series.steps
        sizes = sum(map(len, rows.values())), unpacked_bytes
        message = "partition %d: checkpoint of %d bytes (%d before compression) in %.3f s"
        log.debug(message, self._input.partition, *sizes, self._saved_at - started)

    def status(self) -> PartitionStatus:
        """Any thread may call this."""
        lags = [max(self._ends[tp] - offset, 0) for tp, offset in self._saved_offsets.items() if tp in self._ends]
        clock_ms, split = self._gate.time_ms(), self._intake.key_check.warnings.current()
        warnings = [*split, *self._intake.option_check.warnings.current(), *self._rejection_share.warnings]
        warnings += filter(None, map(self._feed.troubles.get, self._saved_offsets))
        if (uncommitted := self._writer.open_seconds()) > OVERDUE_SECONDS:
            cure = "check the brokers, the topics' in-sync replicas and any produce quota"
            warnings.append(f"a checkpoint has not committed for {uncommitted:.0f} s, so nothing is published: {cure}")
        status = PartitionStatus(
            partition=self._input.partition,
            lag=sum(lags) if lags else None,
            clock_delay_seconds=None if clock_ms is None else (now_ms() - clock_ms) / 1000,
            videos=self.tracker.video_count,
            warnings=warnings,
            split_warnings=len(split),
            grace_seconds=None if self._config.settings.running_totals else self._gate.clock.grace_ms / 1000,
            uncommitted_seconds=uncommitted,
        )
        return self._feed_watch.added_to(status)

    def close(self) -> None:
        self._rejection_log.flush()
        if self._census:
            self._census.close()
        for tp in self._offsets():
            self._feed.drop(tp)

    def has_unsaved_work(self) -> bool:
        return self._offsets() != self._saved_offsets or self._has_fed_detectors() or self._has_news()

    def _read_input(self) -> float | None:
        """Returns when the fetch came, if it reached the end of what can be read."""
        if (fetch := self._feed.read(self._input, self.next_offset, _POLL_SECONDS)) is None:
            return None
        if fetch.out_of_range:
            self.next_offset = self._topics.skip_expired(*self._input, self.next_offset)
            self._gate.note_loss()
            return None
        came_at, self._ends[self._input] = time.monotonic(), fetch.end_offset
        if behind := (following := fetch.next_offset()) < fetch.stable_offset:
            self._feed.ask(self._input, following)
        count = self._exchange.scatter.add if self._exchange else self.tracker.add
        for records, next_offset, has_holes in fetch.slices(_RECORDS_AT_ONCE, forgiving=True):
            if has_holes:
                self._gate.note_loss()
            if self._census:
                self._census.note_input()
            self._reject(self._intake.take(records, count, self._work))
            self.next_offset = next_offset
            if not self._carry_on():
                return None
            if self._is_due() and next_offset < following:
                self.checkpoint()
        if following >= fetch.end_offset and self._exchange:
            self._exchange.scatter.idle(fetch.asked_ms, *self._exchange.gather.furthest)
        elif following >= fetch.end_offset:
            self.tracker.idle(fetch.asked_ms)
        if following >= fetch.end_offset and self._census and self._is_at_rest():
            self._census.rest(following)
        return None if behind else came_at

    def _is_at_rest(self) -> bool:
        """Whether the clock waits for views, as before the first or in a replay. Repartitioned ones move as one."""
        settings, time_ms = self._config.settings, self._gate.time_ms()
        live_ms = settings.interval_ms + self._gate.clock.grace_ms + settings.max_delay_ms
        return not self._config.repartition and (time_ms is None or now_ms() - time_ms > live_ms)

    def _read_parcels(self, exchange: Exchange, timeout: float) -> None:
        gather = exchange.gather
        if (fetch := self._feed.read(self._parcels, gather.next_offset, timeout)) is None:
            return
        if fetch.out_of_range:
            gather.next_offset = self._topics.skip_expired(*self._parcels, gather.next_offset)
            return
        self._ends[self._parcels] = fetch.end_offset
        for records, next_offset, _ in fetch.slices(_PARCELS_AT_ONCE):
            self._reject(exchange.receive(records, next_offset, self.tracker))

    def _reject(self, letters: Iterable[DeadLetter]) -> None:
        for letter in letters:
            self._dead_letters.append(letter)
            self._dead_letter_bytes += len(letter.key or b"") + len(letter.value or b"")
            self._work.reasons[letter.reason] += 1

    def _offsets(self) -> dict[TP, int]:
        inner = {self._parcels: self._exchange.gather.next_offset} if self._exchange else {}
        return {self._input: self.next_offset} | inner

    def _has_fed_detectors(self) -> bool:
        """Then the next checkpoint is a large one, with a share of the detectors."""
        return self.tracker.series.steps != self._saved_steps

    def _has_news(self) -> bool:
        """Whether an interval has closed, so that consumers or the other partitions are waiting."""
        if self._pending_results() or (self._exchange and self._exchange.scatter.has_news()):
            return True
        # Running totals feed some detector with every reading.
        return self._has_fed_detectors() and not self._config.settings.running_totals

    def _pending_results(self) -> int:
        return len(self.tracker.changes) + self.tracker.demand.pending

    def _is_due(self) -> bool:
        pending = self._pending_results() + len(self._dead_letters)
        full = pending > _MOST_PENDING or self._dead_letter_bytes > _MOST_PENDING_BYTES
        cost_seconds = self._closing_cost_seconds if self._has_fed_detectors() else 0
        due = self._saved_at + max(_CHECKPOINT_SECONDS, _WORK_PER_CHECKPOINT * cost_seconds)
        return full or (self.has_unsaved_work() and time.monotonic() > due)

    def _send_results(self) -> None:
        for change in self.tracker.take_changes():
            message = orjson.dumps(to_message(change))
            self._writer.send(self._config.output_topic, change.video_id.encode(), message)
            self._work.directions[change.point.direction] += 1
        self._send_demand()
        for key, value, headers, _ in self._dead_letters:
            self._writer.send(self._config.dead_letter_topic, key, value, headers=headers)
        if self._exchange:
            self._exchange.send(self._writer)

    def _send_demand(self) -> None:
        for demand in self.tracker.demand.take_news():
            if topic := self._topics.demand_topics.get(kind_of(demand)):
                key, value, headers = to_record(demand, self._input.partition)
                self._writer.send(topic[0], key, value, headers=headers)
                self._work.demand += 1

    def _send_rows(self) -> tuple[dict[str, bytes], int]:
        """Returns them, and their size before compression."""
        blocks, summary = self._blocks.take_changed()
        exchange = self._exchange.save() if self._exchange else None
        usable = self._topics.demand_topics
        demand_ids = [usable[kind][1] if kind in usable else None for kind in (VIDEOS, SITES, TOTALS)]
        head = Head(
            input_id=self._topics.input_id,
            next_offset=self.next_offset,
            settings=self._config.identity(),
            tracker=summary,
            exchange=exchange,
            demand_id=demand_ids[0],
            more_demand_ids=demand_ids[1:],
            census=self._census.save() if self._census else None,
            homes=self._topics.routes.homes,
            choice=asdict(self._intake.choice),
        )
        rows, blocks[HEAD_KEY] = {}, head.to_block()
        for key, block in blocks.items():
            rows[key] = to_row(block)
            self._writer.send_row(key, rows[key])
        return rows, sum(map(len, blocks.values()))

    def _note_offset(self) -> None:
        closed_ms = max(self._gate.closed_before * self._config.settings.interval_ms, 0)
        self._feed.notes[self._input] = OffsetNote(closed_ms, self._intake.choice.verbatim_ids).to_text()

    def _verify_topics(self) -> None:
        self._topics.verify()
        self._verify_due = time.monotonic() + _VERIFY_SECONDS
