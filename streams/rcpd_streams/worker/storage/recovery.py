"""Brings a partition's local copy up to date, and turns it back into a tracker."""

import logging
from collections.abc import Callable
from contextlib import closing
from typing import Any, NamedTuple

from faust.types import TP

from rcpd.state.blocks import Block, Blocks, DamagedStateError
from rcpd.state.formats import FORMAT, upgrade, upgrade_identity
from rcpd.tracking.totals.tracker import new_tracker
from rcpd.tracking.tracker import Tracker
from rcpd_streams.common.errors import UserError
from rcpd_streams.input.messages.choice import Choice
from rcpd_streams.kafka.offsets import GroupOffsets, first_offset
from rcpd_streams.worker.faust_patches.feed import Feed
from rcpd_streams.worker.growth import lost_homes
from rcpd_streams.worker.offset_note import OffsetNote
from rcpd_streams.worker.storage.local_copy import LocalCopy
from rcpd_streams.worker.storage.rows import CLAIM_KEY, HEAD_KEY, Head, format_of, from_row, to_row
from rcpd_streams.worker.storage.writer import CheckpointWriter
from rcpd_streams.worker.topics import Topics, lost_changelog, recreated_input, reset_advice

log = logging.getLogger(__name__)

INEXACT = "this worker computes the last intervals otherwise than the one that stored them"
_NEW_DEFAULTS = (
    "its state is from an earlier release, and results now differ: a fall of most videos at once is held for "
    "--believe-after, demand can rise within an interval, and the week is learned hour by hour (see docs/worker.md)"
)
_POLL_SECONDS = 0.1
_ROWS_AT_ONCE = 64


class ReassignedError(Exception):
    """The partition went to another worker during its recovery."""


class Recovered(NamedTuple):
    tracker: Tracker
    blocks: Blocks
    next_offset: int
    choice: Choice
    exchange: dict[str, Any] | None = None
    census: dict[str, Any] | None = None


def copy_changelog(feed: Feed, changelog: TP, copy: LocalCopy, before: float = float("inf")) -> None:
    """Add one fetch of the changelog to the copy, leaving out the rows from offset `before` on."""
    fetch = feed.read(changelog, copy.next_offset, _POLL_SECONDS)
    if fetch is None:
        return
    if fetch.out_of_range:
        raise DamagedStateError(f"the changelog has no offset {copy.next_offset}")
    feed.ask(changelog, fetch.next_offset())
    for records, next_offset, _ in fetch.slices(_ROWS_AT_ONCE):
        rows = ((record.key or b"", record.value or b"") for record in records if record.offset < before)
        copy.write(rows, int(min(next_offset, before)))


class Recovery:
    def __init__(self, topics: Topics, partition: int, feed: Feed, copy: LocalCopy, writer: CheckpointWriter) -> None:
        self._topics = topics
        self._config = topics.config
        self._partition = partition
        self._feed = feed
        self._copy = copy
        self._writer = writer

    def run(self, still_wanted: Callable[[], bool]) -> Recovered:
        self._writer.fence()
        try:
            return self._recover(still_wanted)
        except DamagedStateError as damage:
            self._copy.rebuild(str(damage))
        try:
            return self._recover(still_wanted)
        except DamagedStateError as damage:
            self._claim()  # fails if the rows were only being overwritten by a newer owner
            where = f"partition {self._partition} of {self._config.changelog_topic}"
            raise UserError(f"the state in {where} is damaged: {damage}. {reset_advice(self._config)}") from None

    def _recover(self, still_wanted: Callable[[], bool]) -> Recovered:
        end = self._claim()
        if self._copy.next_offset >= end:
            raise DamagedStateError("it is ahead of the changelog")
        changelog = TP(self._config.changelog_topic, self._partition)
        while self._copy.next_offset < end:
            if not still_wanted():
                raise ReassignedError("it was reassigned during recovery")
            copy_changelog(self._feed, changelog, self._copy, end)
        self._feed.drop(changelog)
        return self._load()

    def _claim(self) -> int:
        """Commit one small row. All that earlier owners committed lies before it, so it marks the end of recovery."""
        self._writer.begin()
        self._writer.send_row(CLAIM_KEY, to_row(b""))
        self._writer.commit()
        return self._writer.changelog_end

    def _load(self) -> Recovered:
        config = self._config
        tracker = new_tracker(config.settings)
        blocks = Blocks(tracker)
        if (row := self._copy.read(HEAD_KEY)) is None:
            choice = self._first_choice()
            return Recovered(tracker, blocks, first_offset(config.cluster, config.input_topic, self._partition), choice)
        head = Head.from_block(from_row(row))
        if head.input_id != self._topics.input_id:
            raise recreated_input(config)
        if head.homes not in (None, self._topics.routes.homes):
            raise lost_homes(config, self._topics.input_id, head.homes)
        if head.settings is not None:
            self._check_settings(upgrade_identity(head.settings, format_of(row)))
        if head.tracker is not None and not blocks.restore(head.tracker, self._read, format_of(row)):
            log.warning(
                "partition %d: %s; no view is lost, but later alarms may differ a little", self._partition, INEXACT
            )
        if head.tracker is not None and format_of(row) < FORMAT:
            log.warning("partition %d: %s", self._partition, _NEW_DEFAULTS)
        filled = (head.demand_id, *(head.more_demand_ids or ()))
        if any(topic_id not in filled for _, topic_id in self._topics.demand_topics.values()):
            tracker.demand.repeat_all()
        choice = Choice(**head.choice) if head.choice else Choice.of_format_1() if head.tracker else Choice()
        exchange = head.exchange and upgrade(head.exchange, format_of(row))
        return Recovered(tracker, blocks, head.next_offset, choice, exchange, head.census)

    def _first_choice(self) -> Choice:
        """For a partition with no state. One that the input has grown by must name videos as its home does."""
        topic, home = self._config.input_topic, self._partition % self._topics.routes.homes
        with closing(GroupOffsets(self._config.cluster, self._config.app_id)) as offsets:
            own, homes = offsets.read(topic, [self._partition]), offsets.read(topic, [home])
            if own != [None]:
                raise lost_changelog(self._config)
            is_verbatim = homes != [None] and OffsetNote.from_text(*offsets.notes(topic, [home])).verbatim_ids
        return Choice.of_format_1() if is_verbatim else Choice()

    def _read(self, key: str) -> Block | None:
        row = self._copy.read(key)
        return None if row is None else from_row(row)

    def _check_settings(self, stored: dict[str, Any]) -> None:
        given = self._config.identity()
        names = ["preset"] if stored["preset"] != given["preset"] else list(stored | given)
        if differing := [name for name in names if stored.get(name) != given.get(name)]:
            before, now = (", ".join(f"{name}={side.get(name)}" for name in differing) for side in (stored, given))
            raise UserError(
                f"the state of app {self._config.app_id} was made with {before}, but this worker has {now}. "
                f"Go back to the stored settings to keep the state. {reset_advice(self._config)}"
            )
