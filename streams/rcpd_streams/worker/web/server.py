"""Opens the web port, and guards it."""

import base64
import hmac
from collections.abc import AsyncIterator
from contextlib import aclosing, asynccontextmanager
from importlib.resources import files

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware
from prometheus_client import CollectorRegistry

from rcpd_streams.common.errors import UserError
from rcpd_streams.common.web_address import WebAddress
from rcpd_streams.worker.web.peers import Host, Peers
from rcpd_streams.worker.web.questions import BadQueryError
from rcpd_streams.worker.web.routes import HEALTH_PATHS, Routes, as_json

_PAGE = {
    "/": ("index.html", "text/html"),
    "/page.css": ("page.css", "text/css"),
    "/page.js": ("page.js", "text/javascript"),
    "/chart.js": ("chart.js", "text/javascript"),
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


@asynccontextmanager
async def serving(address: WebAddress, host: Host, registry: CollectorRegistry) -> AsyncIterator[None]:
    async with aclosing(Peers(host, address)) as peers:
        site = web.Application(middlewares=[_guard(address.token)])
        site.add_routes([*Routes(host, peers, registry).table(), *(web.get(path, _page) for path in _PAGE)])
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


async def _page(request: web.Request) -> web.Response:
    name, kind = _PAGE[request.path]
    return web.Response(text=files(__package__).joinpath("page", name).read_text("utf-8"), content_type=kind)


def _guard(token: str | None) -> Middleware:
    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        response: web.StreamResponse
        if token and request.path not in HEALTH_PATHS and not hmac.compare_digest(_offered(request), token.encode()):
            response = as_json({"error": "give the --web-token, as a bearer token or as the password"}, 401)
            response.headers["WWW-Authenticate"] = 'Basic realm="rcpd", charset="UTF-8"'
        else:
            try:
                response = await handler(request)
            except BadQueryError as error:
                response = as_json({"error": str(error)}, 400)
            except web.HTTPClientError as error:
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
