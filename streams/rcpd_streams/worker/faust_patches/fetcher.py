"""Fetches what the partitions ask for, over the consumer's own connections and in its thread."""

import asyncio
import logging
import random
import time
from collections import defaultdict
from contextlib import suppress
from functools import partial

from aiokafka import AIOKafkaConsumer, errors
from aiokafka.consumer.fetcher import READ_COMMITTED
from aiokafka.protocol.fetch import FetchRequest
from faust.types import TP

from rcpd_streams.common.errors import UserError
from rcpd_streams.common.wall_clock import now_ms
from rcpd_streams.worker.faust_patches.feed import Feed, Request
from rcpd_streams.worker.faust_patches.fetch import Fetch

log = logging.getLogger(__name__)

_PARTITION_BYTES = 4 * 2**20
_RESPONSE_BYTES = 16 * 2**20
_WAIT_MS = 100
# A request holds its broker's connection, so it must not linger on idle partitions while another has a backlog.
_BACKLOG_WAIT_MS = 5
_BACKLOG_SECONDS = 0.5
_RETRY_SECONDS = 0.25
_QUIET_SECONDS, _REPORT_SECONDS = 10, 60


class Fetcher:
    def __init__(self, consumer: AIOKafkaConsumer, feed: Feed) -> None:
        self._client = consumer._client
        self._feed = feed
        self._in_flight: dict[int, asyncio.Task[list[Fetch]]] = {}
        self._backlog_until = 0.0
        self._unreachable: set[int] = set()
        self._report_at: dict[TP, float] = {}  # for each partition that has an error
        self._news = asyncio.Event()
        feed.wake_fetcher = partial(asyncio.get_running_loop().call_soon_threadsafe, self._news.set)

    async def next_fetches(self) -> list[Fetch]:
        self._news.clear()
        by_leader: dict[int | None, dict[TP, Request]] = defaultdict(dict)
        for tp, request in self._feed.due_requests().items():
            by_leader[self._client.cluster.leader_for_partition(tp)][tp] = request
        for leader, requests in by_leader.items():
            if leader is None or leader < 0:
                self._client.force_metadata_update()
            elif leader not in self._in_flight:
                self._in_flight[leader] = asyncio.create_task(self._fetch(leader, requests))
                self._in_flight[leader].add_done_callback(lambda _: self._news.set())
        if not any(task.done() for task in self._in_flight.values()):
            with suppress(TimeoutError):
                async with asyncio.timeout(_RETRY_SECONDS):
                    await self._news.wait()
        done = [leader for leader, task in self._in_flight.items() if task.done()]
        return [fetch for leader in done for fetch in self._in_flight.pop(leader).result()]

    def close(self) -> None:
        self._feed.wake_fetcher = lambda: None
        for task in self._in_flight.values():
            task.cancel()

    async def _fetch(self, leader: int, requests: dict[TP, Request]) -> list[Fetch]:
        topics = defaultdict(list)
        for tp in random.sample(list(requests), len(requests)):  # a full response leaves out those listed last
            topics[tp.topic].append((tp.partition, requests[tp].offset, _PARTITION_BYTES))
        wait_ms = _BACKLOG_WAIT_MS if time.monotonic() < self._backlog_until else _WAIT_MS
        asked_ms = now_ms()
        try:
            request = FetchRequest(wait_ms, 1, _RESPONSE_BYTES, READ_COMMITTED, list(topics.items()))
            response = await self._client.send(leader, request)
        except (errors.KafkaError, OSError):
            if leader not in self._unreachable:
                self._unreachable.add(leader)
                log.warning("broker %d does not answer; waiting for it", leader)
            await self._back_off()
            return []
        if leader in self._unreachable:
            self._unreachable.remove(leader)
            log.info("broker %d answers again", leader)

        fetches = []
        for topic, partitions in response.topics:
            for partition, error_code, end, stable, _, aborted, *_, data in partitions:
                tp, error = TP(topic, partition), errors.for_code(error_code)
                if error is errors.TopicAuthorizationFailedError:
                    raise UserError(f"not allowed to read topic {topic}: grant this worker Read on it")
                if error in (errors.NoError, errors.OffsetOutOfRangeError):
                    out_of_range = error is errors.OffsetOutOfRangeError
                    offset = requests[tp].offset
                    fetches.append(Fetch(tp, offset, asked_ms, end, stable, data or b"", aborted or [], out_of_range))
                    requests[tp].mark_fetched()
                    self._note_answer(tp)
                else:
                    self._note_error(tp, error, error_code)
        if any(len(fetch.data) > _PARTITION_BYTES // 2 for fetch in fetches):
            self._backlog_until = time.monotonic() + _BACKLOG_SECONDS
        if len(fetches) < len(requests):  # leaders are moving
            await self._back_off()
        return fetches

    def _note_error(self, tp: TP, error: type[errors.BrokerResponseError], code: int) -> None:
        now = time.monotonic()
        # A leader that moves is no news, unless that goes on.
        if now >= self._report_at.setdefault(tp, now + _QUIET_SECONDS * error.invalid_metadata):
            self._report_at[tp] = now + _REPORT_SECONDS
            trouble = f"partition {tp.partition} of {tp.topic} can't be fetched: the broker answers {error.__name__}"
            self._feed.troubles[tp] = f"{trouble} (code {code}); trying again"
            log.warning("%s", self._feed.troubles[tp])

    def _note_answer(self, tp: TP) -> None:
        self._report_at.pop(tp, None)
        if self._feed.troubles.pop(tp, None):
            log.info("partition %d of %s can be fetched again", tp.partition, tp.topic)

    async def _back_off(self) -> None:
        self._client.force_metadata_update()
        await asyncio.sleep(_RETRY_SECONDS)
