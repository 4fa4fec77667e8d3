"""The loop of `rcpd scale`: read, decide, save, act, commit."""

import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import dataclass
from threading import Event

from rcpd_streams.common.terminal import note, plural
from rcpd_streams.kafka.cluster import Cluster, TransientError
from rcpd_streams.kafka.reader import await_topic
from rcpd_streams.scale.actions import Action, ActionError, to_json
from rcpd_streams.scale.feed import Feed
from rcpd_streams.scale.plan import ATTEMPTS_BEFORE_SETTING_ASIDE, Plan, Request
from rcpd_streams.scale.rule import Rule
from rcpd_streams.scale.store import RowWriter, load_rows

_ACTIONS_AT_ONCE = 8
_SECONDS_BETWEEN_CHORES = 60


@dataclass(frozen=True)
class ScaleConfig:
    cluster: Cluster
    topic: str
    group: str
    rule: Rule
    action: Action
    hold_down_seconds: float
    timeout_seconds: float
    dry_run: bool


class Scaler:
    def __init__(self, config: ScaleConfig) -> None:
        self._config = config
        cluster = config.cluster
        partitions = cluster.partition_count(config.topic) or await_topic(cluster, config.topic)
        # Fence first, so that the rows are final. An action of the fenced scaler may run on until its timeout.
        self._writer = None if config.dry_run else RowWriter(cluster, config.group)
        rows = load_rows(cluster, config.group)
        self._plan = Plan(config.rule, config.hold_down_seconds, rows, time.time() + config.timeout_seconds)
        self._running: dict[Future[None], Request] = {}
        self._chores_at = time.monotonic() + _SECONDS_BETWEEN_CHORES
        self._feed = Feed(cluster, config.topic, config.group)
        self._feed.follow(partitions)
        kind = "Dry run" if config.dry_run else "Scaling"
        note(f"{kind} from topic {config.topic} as group {config.group}, which knows {plural(len(rows), 'video')}.")

    def run(self, stop: Event) -> None:
        with closing(self._feed), ThreadPoolExecutor(_ACTIONS_AT_ONCE) as pool:
            while not stop.is_set():
                self._turn(pool)
            pool.shutdown()
            self._collect()
            self._checkpoint()

    def _turn(self, pool: ThreadPoolExecutor) -> None:
        for change in self._feed.poll():
            self._plan.apply(change, time.time())
        self._collect()
        self._do_chores()
        # A backlog is read to its end first, so that only each video's latest number is asked for.
        slots = _ACTIONS_AT_ONCE - len(self._running) if self._feed.caught_up else 0
        requests = self._plan.start(time.time(), slots)
        self._checkpoint()  # before acting: a fenced scaler ends here
        self._running |= {pool.submit(self._config.action, request): request for request in requests}

    def _collect(self) -> None:
        for future in [each for each in self._running if each.done()]:
            request = self._running.pop(future)
            try:
                future.result()
            except ActionError as error:
                self._note_failure(request, error)
            else:
                self._plan.succeeded(request.video_id, time.time())
                print(to_json(request).decode(), flush=True)

    def _note_failure(self, request: Request, error: ActionError) -> None:
        video = request.video_id
        pause = self._plan.failed(video, time.time())
        aside = "set aside, and " if self._plan.rows[video].failures >= ATTEMPTS_BEFORE_SETTING_ASIDE else ""
        note(f"warning: {plural(request.caches, 'cache')} for {video}: {error}; {aside}trying again in {pause:g} s")

    def _checkpoint(self) -> None:
        now = time.time()
        rows = self._plan.take_unsaved()
        offsets = self._feed.take_offsets(lambda video: self._plan.holds_commit(video, now))
        if self._writer is not None:
            if rows:
                self._writer.save(rows)
            if offsets:
                self._feed.commit(offsets)

    def _do_chores(self) -> None:
        if time.monotonic() >= self._chores_at:
            self._plan.forget_idle(time.time())
            with suppress(TransientError):
                self._feed.follow(self._config.cluster.partition_count(self._config.topic) or 0)
            self._chores_at = time.monotonic() + _SECONDS_BETWEEN_CHORES
