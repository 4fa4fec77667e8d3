"""Opens a web port, and guards it."""

import base64
import hmac
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager

import msgspec
from aiohttp import web
from aiohttp.typedefs import Handler, Middleware
from prometheus_client import CollectorRegistry, generate_latest

from rcpd_streams.common.errors import UserError
from rcpd_streams.common.web_address import WebAddress

_HEALTH_PATHS = ("/healthz", "/readyz")
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class BadQueryError(ValueError):
    """The message is for the caller."""


def as_json(body: object, status: int = 200) -> web.Response:
    return web.Response(body=msgspec.json.encode(body), status=status, content_type="application/json")


def as_metrics(registry: CollectorRegistry) -> web.Response:
    headers = {"Content-Type": "text/plain; version=0.0.4; charset=utf-8"}
    return web.Response(body=generate_latest(registry), headers=headers)


@asynccontextmanager
async def open_port(address: WebAddress, routes: Iterable[web.RouteDef]) -> AsyncIterator[None]:
    site = web.Application(middlewares=[_guard(address.token)])
    site.add_routes([web.get("/healthz", _healthz), *routes])
    runner = web.AppRunner(site, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, address.host, address.port).start()
        except OSError as error:
            where = f"{address.host}:{address.port} ({error.strerror})"
            raise UserError(f"can't serve on {where}: choose another --web-port") from None
        yield
    finally:
        await runner.cleanup()


async def _healthz(_: web.Request) -> web.Response:
    return as_json({"alive": True})


def _guard(token: str | None) -> Middleware:
    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        response: web.StreamResponse
        if token and request.path not in _HEALTH_PATHS and not hmac.compare_digest(_offered(request), token.encode()):
            response = as_json({"error": "give the --web-token, as a bearer token or as the password"}, 401)
            response.headers["WWW-Authenticate"] = 'Basic realm="rcpd", charset="UTF-8"'
        else:
            try:
                response = await handler(request)
            except BadQueryError as error:
                response = as_json({"error": str(error)}, 400)
            except web.HTTPError as error:
                response = as_json({"error": error.reason}, error.status)
        response.headers.update(_HEADERS)
        return response

    return guard


def _offered(request: web.Request) -> bytes:
    scheme, _, text = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return text.encode(errors="replace")
    try:
        return base64.b64decode(text).partition(b":")[2]
    except ValueError:
        return b""
