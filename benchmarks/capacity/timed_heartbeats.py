"""`rcpd`, printing the time of each heartbeat that the group accepts."""

import time

from aiokafka.consumer.group_coordinator import GroupCoordinator

from rcpd_streams.cli import main


async def heartbeat(coordinator, original=GroupCoordinator._do_heartbeat):
    if accepted := await original(coordinator):
        print(f"heartbeat {time.monotonic()}", flush=True)
    return accepted


GroupCoordinator._do_heartbeat = heartbeat
main()
