"""Serves the routes and the live page."""

from collections.abc import AsyncIterator
from contextlib import aclosing, asynccontextmanager
from importlib.resources import files

from aiohttp import web
from prometheus_client import CollectorRegistry

from rcpd_streams.common.web_address import WebAddress
from rcpd_streams.output.web_port import open_port
from rcpd_streams.worker.web.peers import Host, Peers
from rcpd_streams.worker.web.routes import Routes

_PAGE = {
    "/": ("index.html", "text/html"),
    "/page.css": ("page.css", "text/css"),
    **{
        f"/{name}.js": (f"{name}.js", "text/javascript") for name in ("page", "chart", "health", "elements", "spelling")
    },
}


@asynccontextmanager
async def serving(address: WebAddress, host: Host, registry: CollectorRegistry) -> AsyncIterator[None]:
    async with aclosing(Peers(host, address)) as peers:
        routes = [*Routes(host, peers, registry).table(), *(web.get(path, _page) for path in _PAGE)]
        async with open_port(address, routes):
            yield


async def _page(request: web.Request) -> web.Response:
    name, kind = _PAGE[request.path]
    return web.Response(text=files(__package__).joinpath("page", name).read_text("utf-8"), content_type=kind)
