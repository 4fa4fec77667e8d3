"""A worker's life: start, hand each partition its role, and stop with a checkpoint."""

import asyncio
import logging
import signal
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from rcpd_streams.common.warm_up import warm_up
from rcpd_streams.worker.app import TABLE, build_app
from rcpd_streams.worker.config import WorkerConfig
from rcpd_streams.worker.partition import LAST_CHECKPOINT_SECONDS, Partition, Role
from rcpd_streams.worker.reporting.metrics import Metrics
from rcpd_streams.worker.reporting.status import WorkerStatus
from rcpd_streams.worker.storage.data_folder import locked
from rcpd_streams.worker.topics import Topics, prepare_topics
from rcpd_streams.worker.web.questions import Question
from rcpd_streams.worker.web.server import serving

log = logging.getLogger(__name__)

_LEAVE_SECONDS = 5.0


class Worker:
    def __init__(self, config: WorkerConfig) -> None:
        self._config = config
        self._app = build_app(config)
        self._partitions: dict[int, Partition] = {}
        self._input_partitions = 0
        self._metrics = Metrics(self.status)
        self._has_joined = False
        self._failure: BaseException | None = None
        self._stopping = asyncio.Event()
        self._loop = asyncio.get_running_loop()

    async def run(self) -> None:
        config = self._config
        for number in (signal.SIGINT, signal.SIGTERM):
            self._loop.add_signal_handler(number, self._stopping.set)
        with locked(config.data_dir):
            async with serving(config.web, self, self._metrics.registry):
                running = asyncio.create_task(self._join_and_run())
                await self._stopping.wait()
                running.cancel()
                await self._stop()
        if self._failure:
            raise self._failure

    def status(self) -> WorkerStatus:
        config, partitions = self._config, sorted(self._partitions.items())
        owners = [partition.owner for _, partition in partitions if partition.role is Role.OWNER]
        settled = self._has_joined and not self._app.rebalancing and not self._stopping.is_set()
        return WorkerStatus(
            url=config.web.url,
            app_id=config.app_id,
            ready=settled and all(owners),
            input_partitions=self._input_partitions,
            interval_seconds=config.settings.interval_ms / 1000,
            partitions=[owner.status() for owner in owners if owner],
            standbys=[number for number, partition in partitions if partition.role is Role.STANDBY],
            options=config.shared_options(),
        )

    def member_urls(self) -> list[str]:
        return list(self._app.assignor.tables_metadata())

    def ask(self, question: Question) -> dict[int, Future[Any]]:
        return {number: partition.ask(question) for number, partition in self._partitions.items() if partition.owner}

    async def _join_and_run(self) -> None:
        config = self._config
        try:
            topics = await asyncio.to_thread(prepare_topics, config)
            self._input_partitions = topics.partitions
            # Before joining, so that no partition waits.
            await asyncio.to_thread(warm_up, config.settings.preset, demand=True)
            self._app.on_assignment = lambda owned, standbys: self._assign(topics, owned, standbys)
            log.info("joining app %s; its page is at %s", config.app_id, config.web.url)
            await self._app.start()
            self._fail(await self._app.failure() or RuntimeError("the Faust app stopped by itself"))
        except Exception as error:
            self._fail(error)

    def _assign(self, topics: Topics, owned: set[int], standbys: set[int]) -> None:
        if self._stopping.is_set():
            return
        log.info("assigned partitions %s, and standby for %s", sorted(owned), sorted(standbys - owned))
        store = self._app.store(TABLE)
        for number in (owned | standbys) - self._partitions.keys():
            self._partitions[number] = Partition(
                number, topics, self._app.feed, store, self._metrics, self._app.consumer.rejoin, self._fail
            )
            self._partitions[number].start()
        for number, partition in self._partitions.items():
            partition.assign(Role.OWNER if number in owned else Role.STANDBY if number in standbys else Role.NONE)
        self._has_joined = True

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
        if self._app.started:
            with suppress(TimeoutError):  # without a broker to take leave of, the session times out instead
                await asyncio.wait_for(asyncio.shield(self._app.stop()), _LEAVE_SECONDS)
        log.info("stopped")
