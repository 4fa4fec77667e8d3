"""The worker's web port."""

from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import NamedTuple

from aiohttp import web

from rcpd_streams.errors import UserError


class Readiness(NamedTuple):
    ready: bool
    partitions: list[int]
    standbys: list[int]


@asynccontextmanager
async def serving(host: str, port: int, readiness: Callable[[], Readiness]) -> AsyncIterator[None]:
    async def healthz(_: web.Request) -> web.Response:
        return web.json_response({"alive": True})

    async def readyz(_: web.Request) -> web.Response:
        now = readiness()
        return web.json_response(now._asdict(), status=200 if now.ready else 503)

    site = web.Application()
    site.add_routes([web.get("/healthz", healthz), web.get("/readyz", readyz)])
    runner = web.AppRunner(site, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except OSError as error:
            raise UserError(f"can't serve on {host}:{port} ({error.strerror}): choose another --web-port") from None
        yield
    finally:
        await runner.cleanup()
