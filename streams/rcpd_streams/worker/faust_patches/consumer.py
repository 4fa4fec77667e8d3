"""Faust's consumer, changed to hand on each fetch as one message."""

import asyncio
import itertools
import logging
from contextlib import suppress
from typing import cast

from aiokafka import errors
from aiokafka.protocol.commit import OffsetCommitRequest
from faust.transport.drivers import aiokafka as driver
from faust.types import TP, Message
from mode import ServiceT

from rcpd_streams.common.errors import UserError
from rcpd_streams.worker.faust_patches.feed import Feed
from rcpd_streams.worker.faust_patches.fetch import Fetch
from rcpd_streams.worker.faust_patches.fetcher import Fetcher

log = logging.getLogger("rcpd_streams.group")

_REPORT_SECONDS = 0.25
_GROUP_REFUSALS = {
    errors.GroupAuthorizationFailedError: "grant this worker Read on it",
    errors.InvalidSessionTimeoutError: "the broker does not allow this --session-timeout",
    errors.InconsistentGroupProtocolError: "another kind of consumer uses it, so choose another --app-id",
}


class ConsumerThread(driver.AIOKafkaConsumerThread):
    _fetcher: Fetcher | None = None

    @property
    def _feed(self) -> Feed:
        return self.app.feed  # type: ignore[attr-defined,no-any-return]

    async def on_start(self) -> None:
        for attempt in itertools.count():
            try:
                await super().on_start()
                break
            except errors.KafkaConnectionError:
                if not attempt:
                    log.warning("the consumer can't connect, and keeps trying; --verbose says why")
                await self._ensure_consumer().stop()
                await asyncio.sleep(1)
        consumer = self._ensure_consumer()
        await consumer._fetcher.close()  # or it would fetch everything a second time
        self._fetcher = Fetcher(consumer, self._feed)
        self._reported: dict[TP, tuple[int, str]] = {}
        self._reporter = asyncio.create_task(self._keep_reporting_offsets())

    async def on_thread_stop(self) -> None:
        if self._fetcher:
            self._fetcher.close()
            self._reporter.cancel()
            with suppress(TimeoutError):
                await asyncio.wait_for(self._report_offsets(), 2)
        await super().on_thread_stop()

    async def next_fetches(self) -> list[Fetch]:
        consumer = self._ensure_consumer()
        try:
            consumer._coordinator.check_errors()
        except errors.KafkaError as error:
            if advice := _GROUP_REFUSALS.get(type(error)):
                raise UserError(f"could not join consumer group {self.app.conf.id}: {advice}") from None
            if consumer._coordinator._coordination_task.done():
                raise
            log.warning("the consumer group had an error, and goes on: %s", error)
        assert self._fetcher
        with consumer._subscription.fetch_context():  # tells aiokafka that this member is not stuck
            return await self._fetcher.next_fetches()

    def rejoin(self) -> None:
        self.thread_loop.call_soon_threadsafe(self._ensure_consumer()._coordinator.request_rejoin)

    async def _keep_reporting_offsets(self) -> None:
        while True:
            await asyncio.sleep(_REPORT_SECONDS)
            await self._report_offsets()

    async def _report_offsets(self) -> None:
        """Sent by hand, and dropped if it fails. On a failed commit Faust crashes, and aiokafka starts a rebalance."""
        assigned, coordinator = self.assignment(), self._ensure_consumer()._coordinator
        committed, notes = self._feed.committed.copy(), self._feed.notes
        offsets = {tp: (offset, notes.get(tp, "")) for tp, offset in committed.items() if tp in assigned}
        if not offsets or offsets == self._reported or self.app.rebalancing:
            return
        topics = [
            (topic, [(tp.partition, *each) for tp, each in offsets.items() if tp.topic == topic])
            for topic in {tp.topic for tp in offsets}
        ]
        request = OffsetCommitRequest(coordinator.group_id, coordinator.generation, coordinator.member_id, -1, topics)
        with suppress(errors.KafkaError):
            response = await coordinator._send_req(request)
            if not any(error_code for _, partitions in response.topics for _, error_code in partitions):
                self._reported = offsets


class Consumer(driver.Consumer):
    _thread: ConsumerThread

    def _new_consumer_thread(self) -> ConsumerThread:
        return ConsumerThread(self, loop=self.loop, beacon=self.beacon)

    async def _drain_messages(self, fetcher: ServiceT) -> None:
        """Faust's own loop tracks offsets and drops what it takes for a repeat, and starts four tasks a message."""
        with suppress(asyncio.CancelledError):  # the app is stopping
            while not fetcher.should_stop:
                for fetch in await self._thread.call_thread(self._thread.next_fetches):
                    topic, partition = fetch.tp
                    message = Message(topic, partition, fetch.offset, 0, 0, None, None, None, None)
                    message.value, message.generation_id = cast(bytes, fetch), self.app.consumer_generation_id
                    await self.callback(message)

    def rejoin(self) -> None:
        """Ask the group for a fresh assignment. Any thread may call this."""
        self._thread.rejoin()

    def verify_event_path(self, now: float, tp: TP) -> None:
        """Faust's watch over aiokafka's fetcher would report every partition as stuck."""


class Transport(driver.Transport):
    Consumer = Consumer
