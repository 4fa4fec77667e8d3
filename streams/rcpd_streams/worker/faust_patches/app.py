"""A Faust app whose partitions recover and run independently, and keep running through a rebalance."""

from collections.abc import Callable
from typing import Any, cast

import faust
from faust.app.base import BootStrategy
from faust.assignor import partition_assignor
from faust.tables import TableManager
from faust.types import TP, Message
from mode import Service

from rcpd_streams.worker.faust_patches.assignor import EvenAssignor
from rcpd_streams.worker.faust_patches.consumer import Consumer, Transport
from rcpd_streams.worker.faust_patches.feed import Feed
from rcpd_streams.worker.faust_patches.store import Store

partition_assignor.CopartitionedAssignor = EvenAssignor  # type: ignore[attr-defined,assignment]


class WholeFetches(faust.Schema[Any, Any]):
    """The schema of a topic whose messages are `Fetch` objects already."""

    def loads_value(self, app: Any, message: Message, **_: Any) -> Any:
        return message.value


class Table(faust.Table[bytes, bytes]):
    def _new_store(self) -> Store:
        return Store("rocksdb://", self.app, self, table_name=self.name, loop=self.loop)


class _Recovery(Service):
    """In place of Faust's, which stops every partition, fences nobody and waits for offsets that never come."""

    def __init__(self, app: "App", **kwargs: Any) -> None:
        self._app = app
        super().__init__(**kwargs)

    async def on_start(self) -> None:
        self._app.flow_control.resume()
        await self._app._fetcher.start()  # before any assignment, since it also brings word of a failure to join

    def on_partitions_revoked(self, revoked: set[TP]) -> None:
        """Faust calls this as it stops."""

    async def on_rebalance(self, *_: Any) -> None:
        app = self._app
        roles = app.assignor.assigned_actives(), app.assignor.assigned_standbys()
        app.on_assignment(*({tp.partition for tp in tps} for tps in roles))
        app.on_rebalance_end()

    @Service.task
    async def _pass_on_changelog(self) -> None:
        while True:
            event = await cast(TableManager, self._app.tables).changelog_queue.get()
            self._app.feed.deliver(event.value)


class _TableManager(TableManager):
    async def on_start(self) -> None:
        self._recovery = _Recovery(self.app, beacon=self.beacon, loop=self.loop)  # type: ignore[assignment,arg-type]
        await self._update_channels()
        await self.recovery.start()

    async def wait_until_recovery_completed(self) -> bool:
        return False


class _ConsumerOnly(BootStrategy):
    enable_kafka_producer = False  # all writes go through the checkpoint's transaction


class App(faust.App):
    BootStrategy = _ConsumerOnly
    consumer: Consumer
    on_assignment: Callable[[set[int], set[int]], None]  # gets the partitions to own, and those to stand by for

    def __init__(self, app_id: str, feed: Feed, **settings: Any) -> None:
        self.feed = feed
        super().__init__(app_id, TableManager=_TableManager, Table=Table, fixups=[], **settings)

    def store(self, table: str) -> Store:
        return cast(Store, cast(Table, self.tables[table]).data)

    async def failure(self) -> BaseException | None:
        """Wait until the app crashes, and give the reason."""
        await self._crashed.wait()
        return self.crash_reason

    def _new_transport(self) -> Transport:
        return Transport(self.conf.broker_consumer, self)

    async def _on_partitions_revoked(self, revoked: set[TP]) -> None:
        """Nothing needs to stop: whoever gets a partition fences its last owner."""

    async def _producer_flush(self, logger: Any) -> None:
        """There is no producer to flush."""
