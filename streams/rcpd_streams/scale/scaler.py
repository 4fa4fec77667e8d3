"""The loop of `rcpd scale`: read, decide, save, act, commit."""

import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from threading import Event

from rcpd_streams.common.terminal import note, plural
from rcpd_streams.kafka.cluster import Cluster, TransientError
from rcpd_streams.kafka.reader import await_topic
from rcpd_streams.kafka.topics import partition_count
from rcpd_streams.scale.actions import Action, ActionError, to_json
from rcpd_streams.scale.demand.fleet import Fleet
from rcpd_streams.scale.demand.follower import Follower
from rcpd_streams.scale.feed import Feed
from rcpd_streams.scale.plan import ATTEMPTS_BEFORE_SETTING_ASIDE, Plan, Request
from rcpd_streams.scale.rule import Change, Rule
from rcpd_streams.scale.store import RowWriter, load_rows

_ACTIONS_AT_ONCE = 8
_POLL_SECONDS = 0.05
_SECONDS_BETWEEN_CHORES = 60


@dataclass(frozen=True)
class Demand:
    topic: str
    rule: Rule
    alone: bool  # or else change points size the videos that have no demand


@dataclass(frozen=True)
class ScaleConfig:
    cluster: Cluster
    topic: str
    group: str
    rule: Rule  # for change points
    demand: Demand | None
    action: Action
    hold_down_seconds: float
    timeout_seconds: float
    dry_run: bool


class Scaler:
    def __init__(self, config: ScaleConfig) -> None:
        self._config = config
        cluster = config.cluster
        partitions = partition_count(cluster, config.topic) or await_topic(cluster, config.topic)
        if config.demand and config.demand.alone and not partition_count(cluster, config.demand.topic):
            await_topic(cluster, config.demand.topic)
        # Fence first, so that the rows are final. An action of the fenced scaler may run on until its timeout.
        self._writer = None if config.dry_run else RowWriter(cluster, config.group)
        rows = load_rows(cluster, config.group)
        self.plan = Plan(config.rule, config.hold_down_seconds, rows, time.time() + config.timeout_seconds)
        self._running: dict[Future[None], Request] = {}
        self._chores_at = time.monotonic() + _SECONDS_BETWEEN_CHORES
        self._feed = Feed(cluster, config.topic, config.group)
        self._feed.follow(partitions)
        demand = config.demand
        self._fleet = Fleet(
            demand.rule if demand else config.rule,
            round(config.hold_down_seconds * 1000),
            lambda video: self.plan.hand_over(video, time.time()),
        )
        self._follower = Follower(cluster, demand.topic, self._fleet, required=demand.alone) if demand else None
        self.is_ready = False  # once it has read its backlog
        kind = "Dry run" if config.dry_run else "Scaling"
        note(f"{kind} from topic {config.topic} as group {config.group}, which knows {plural(len(rows), 'video')}.")

    def run(self, stop: Event) -> None:
        with ExitStack() as cleanup, closing(self._feed), ThreadPoolExecutor(_ACTIONS_AT_ONCE) as pool:
            if self._follower:
                cleanup.callback(self._follower.close)
            while not stop.is_set():
                self._turn(pool)
            pool.shutdown()
            self._collect()
            self._checkpoint()

    def _turn(self, pool: ThreadPoolExecutor) -> None:
        follower = self._follower
        for change in self._feed.poll(0 if follower and follower.is_busy else _POLL_SECONDS):
            self._apply(change)
        if follower:
            follower.poll()
        for decision in self._fleet.take_decisions():
            self.plan.want(decision.video_id, decision.caches, time.time())
        self._collect()
        self._do_chores()
        # A backlog is read to its end first, so that only each video's latest number is asked for.
        caught_up = self._feed.caught_up and (follower is None or follower.caught_up)
        self.is_ready |= caught_up
        slots = _ACTIONS_AT_ONCE - len(self._running) if caught_up else 0
        requests = self.plan.start(time.time(), slots)
        self._checkpoint()  # before acting: a fenced scaler ends here
        self._running |= {pool.submit(self._config.action, request): request for request in requests}

    def _apply(self, change: Change) -> None:
        video, demand = change.video_id, self._config.demand
        if video in self._fleet or (demand and demand.alone):
            return
        self.plan.apply(change, time.time())
        if self._follower and (row := self.plan.rows[video]).wanted > row.asked:
            self._follower.catch_up()  # its demand may be in the same transaction

    def _collect(self) -> None:
        for future in [each for each in self._running if each.done()]:
            request = self._running.pop(future)
            try:
                future.result()
            except ActionError as error:
                self._note_failure(request, error)
            else:
                self.plan.succeeded(request.video_id, time.time())
                print(to_json(request).decode(), flush=True)

    def _note_failure(self, request: Request, error: ActionError) -> None:
        video = request.video_id
        pause = self.plan.failed(video, time.time())
        aside = "set aside, and " if self.plan.rows[video].failures >= ATTEMPTS_BEFORE_SETTING_ASIDE else ""
        note(f"warning: {plural(request.caches, 'cache')} for {video}: {error}; {aside}trying again in {pause:g} s")

    def _checkpoint(self) -> None:
        now = time.time()
        rows = self.plan.take_unsaved()
        offsets = self._feed.take_offsets(lambda video: self.plan.holds_commit(video, now))
        if self._writer is not None:
            if rows:
                self._writer.save(rows)
            if offsets:
                self._feed.commit(offsets)

    def _do_chores(self) -> None:
        if time.monotonic() >= self._chores_at:
            self.plan.forget_idle(time.time())
            self._fleet.drop_abandoned()
            with suppress(TransientError):
                self._feed.follow(partition_count(self._config.cluster, self._config.topic) or 0)
            self._chores_at = time.monotonic() + _SECONDS_BETWEEN_CHORES
