"""A worker's life: start, hand each partition its role, and stop with a checkpoint."""

import asyncio
import logging
import signal
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from rcpd_streams.common.errors import UserError
from rcpd_streams.common.warm_up import warm_up
from rcpd_streams.kafka.cluster import TransientError
from rcpd_streams.worker.app import TABLE, build_app
from rcpd_streams.worker.config import WorkerConfig
from rcpd_streams.worker.faust_patches.app import App
from rcpd_streams.worker.growth import GrownError
from rcpd_streams.worker.kernels import kernel_modules
from rcpd_streams.worker.memory import return_free_memory
from rcpd_streams.worker.partition import LAST_CHECKPOINT_SECONDS, Partition, Role
from rcpd_streams.worker.reporting.metrics import Metrics
from rcpd_streams.worker.reporting.status import OVERDUE_SECONDS, WorkerStatus
from rcpd_streams.worker.reporting.topic_check import topic_warnings
from rcpd_streams.worker.storage.data_folder import locked
from rcpd_streams.worker.topics import Topics, prepare_topics
from rcpd_streams.worker.web.questions import Question
from rcpd_streams.worker.web.server import serving

log = logging.getLogger(__name__)

_LEAVE_SECONDS = 5.0
_WATCH_SECONDS = 10.0


class Worker:
    def __init__(self, config: WorkerConfig) -> None:
        self._config = config
        self._app: App | None = None  # once the topics are known
        self._topics: Topics | None = None
        self._warnings: list[str] = []
        self._partitions: dict[int, Partition] = {}
        self._metrics = Metrics(self.status)
        self._has_joined = self._signalled = False
        self._failure: BaseException | None = None
        self._stopping = asyncio.Event()
        self._loop = asyncio.get_running_loop()

    async def run(self) -> None:
        config = self._config
        for number in (signal.SIGINT, signal.SIGTERM):
            self._loop.add_signal_handler(number, self._on_signal)
        with locked(config.data_dir):
            async with serving(config.web, self, self._metrics.registry):
                running = asyncio.create_task(self._join_and_run())
                await self._stopping.wait()
                running.cancel()
                await self._stop()
        if self._failure and self._topics and not isinstance(self._failure, UserError | GrownError):
            with suppress(UserError):  # Faust may trip over a growth before the partitions notice it
                await asyncio.to_thread(self._topics.verify)
        if self._failure and not (self._signalled and isinstance(self._failure, GrownError)):
            raise self._failure

    def status(self) -> WorkerStatus:
        config, partitions = self._config, sorted(self._partitions.items())
        owners = [partition.owner for _, partition in partitions if partition.role is Role.OWNER]
        settled = self._has_joined and not (self._app and self._app.rebalancing) and not self._stopping.is_set()
        statuses = [owner.status() for owner in owners if owner]
        return WorkerStatus(
            url=config.web.url,
            app_id=config.app_id,
            ready=settled and all(owners) and all(each.uncommitted_seconds <= OVERDUE_SECONDS for each in statuses),
            input_partitions=self._topics.routes.partitions if self._topics else 0,
            interval_seconds=config.settings.interval_ms / 1000,
            partitions=statuses,
            standbys=[number for number, partition in partitions if partition.role is Role.STANDBY],
            options=config.shared_options(),
            warnings=self._warnings,
        )

    def member_urls(self) -> list[str]:
        return list(self._app.assignor.tables_metadata()) if self._app else []

    def ask(self, question: Question) -> dict[int, Future[Any]]:
        return {number: partition.ask(question) for number, partition in self._partitions.items() if partition.owner}

    async def _join_and_run(self) -> None:
        config = self._config
        try:
            warming = self._loop.run_in_executor(None, warm_up, config.settings.preset, *kernel_modules(config.dialect))
            self._topics = topics = await self._prepare_topics()
            await warming  # before joining, so that no partition waits
            self._app = app = build_app(topics)
            app.on_assignment = lambda owned, standbys: self._assign(app, topics, owned, standbys)
            log.info("joining app %s; its page is at %s", config.app_id, config.web.url)
            self._chores = asyncio.gather(self._watch_topics(topics), _keep_returning_memory())
            await app.start()
            self._fail(await app.failure() or RuntimeError("the Faust app stopped by itself"))
        except Exception as error:
            self._fail(error)

    async def _prepare_topics(self) -> Topics:
        """Only a cluster that has never answered may be a mistake in --broker."""
        while True:
            try:
                return await asyncio.to_thread(prepare_topics, self._config)
            except TransientError as error:
                if not self._config.cluster.has_answered:
                    raise
                log.warning("%s; trying again", error)
                await asyncio.sleep(1)

    async def _watch_topics(self, topics: Topics) -> None:
        while True:
            try:
                await asyncio.to_thread(topics.verify)
                warnings = await asyncio.to_thread(topic_warnings, self._config.cluster, topics.names())
            except TransientError:
                warnings = self._warnings
            except Exception as error:
                return self._fail(error)
            for warning in set(warnings) - set(self._warnings):
                log.warning("%s", warning)
            self._warnings = warnings
            await asyncio.sleep(_WATCH_SECONDS)

    def _assign(self, app: App, topics: Topics, owned: set[int], standbys: set[int]) -> None:
        if self._stopping.is_set():
            return
        log.info("assigned partitions %s, and standby for %s", sorted(owned), sorted(standbys - owned))
        store = app.store(TABLE)
        for number in (owned | standbys) - self._partitions.keys():
            self._partitions[number] = Partition(
                number, topics, app.feed, store, self._metrics, app.consumer.rejoin, self._fail
            )
            self._partitions[number].start()
        for number, partition in self._partitions.items():
            partition.assign(Role.OWNER if number in owned else Role.STANDBY if number in standbys else Role.NONE)
        self._has_joined = True

    def _on_signal(self) -> None:
        self._signalled = True
        self._stopping.set()

    def _fail(self, error: BaseException) -> None:
        """Any thread may call this."""
        self._failure = self._failure or error
        self._loop.call_soon_threadsafe(self._stopping.set)

    async def _stop(self) -> None:
        for partition in self._partitions.values():
            partition.assign(Role.STOPPED)
        deadline = self._loop.time() + LAST_CHECKPOINT_SECONDS + 2
        while any(partition.is_alive() for partition in self._partitions.values()) and self._loop.time() < deadline:
            await asyncio.sleep(0.02)
        if self._app and self._app.started:
            with suppress(TimeoutError):  # without a broker to take leave of, the session times out instead
                await asyncio.wait_for(asyncio.shield(self._app.stop()), _LEAVE_SECONDS)
        log.info("stopped")


async def _keep_returning_memory() -> None:
    while True:
        await asyncio.sleep(_WATCH_SECONDS)
        await asyncio.to_thread(return_free_memory)
