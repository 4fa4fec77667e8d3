"""Serves the wanted numbers and the routes, for autoscalers and load balancers that pull them."""

import asyncio
import hashlib
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack, contextmanager

from aiohttp import web
from prometheus_client import CollectorRegistry, ProcessCollector

from rcpd_streams.common.web_address import WebAddress
from rcpd_streams.output.web_port import BadQueryError, as_json, as_metrics, open_port
from rcpd_streams.scale.actions import to_object
from rcpd_streams.scale.config import ScaleConfig
from rcpd_streams.scale.plan import PoolState, Request, Row
from rcpd_streams.scale.roles import Shown
from rcpd_streams.scale.rule import EVERY_SITE, NETWORK, Subject
from rcpd_streams.scale.web import page
from rcpd_streams.scale.web.metrics import Metrics
from rcpd_streams.scale.web.view import PoolView, pool_views


class Routes:
    """Until the scaler has caught up they give no number, since too low a one would take caches away."""

    def __init__(self, config: ScaleConfig, shown: Shown) -> None:
        self._config, self._shown = config, shown
        self._least = 0 if config.pool else config.rule.least
        self._registry = CollectorRegistry()
        self._registry.register(Metrics(self._rows, shown, self._least))
        ProcessCollector(registry=self._registry)

    def table(self) -> list[web.RouteDef]:
        routes = [
            web.get("/readyz", self._readyz),
            web.get("/metrics", self._metrics),
            web.get("/caches", self._caches),
            web.get(r"/caches/{id:[\s\S]*}", self._caches),
            web.get("/routes", self._routes),
            web.get("/pool", self._pool),
        ]
        return routes + ([web.get("/", self._page), web.get("/page.css", page.style)] if self._config.pool else [])

    def _trusted(self) -> Mapping[Subject, Row]:
        if (rows := self._shown.rows) is None:
            raise web.HTTPServiceUnavailable(reason="the scaler has not yet read its topics to their end")
        return rows

    def _rows(self, site: str | None = None) -> dict[Subject, Row]:
        """A copy, since the scaler's thread goes on."""
        rows = (each for each in dict(self._trusted()).items() if site is None or each[0].site == site)
        return {subject: row for subject, row in rows if self._config.owns(subject, row)}

    def _site(self, request: web.Request) -> str:
        own = self._config.site
        site = request.query.get("site", NETWORK if own in (None, EVERY_SITE) else own or NETWORK)
        if not self._config.covers(site):
            raise web.HTTPNotFound(reason="this scaler is not for that site" if site else "name the site: ?site=NAME")
        return site

    def _pool_view(self, request: web.Request) -> PoolView:
        if not self._config.pool:
            raise web.HTTPNotFound(reason="this scaler has no --pool")
        site = self._site(request)
        if view := pool_views(self._rows(site)).get(site):
            return view
        layout = self._config.pool.layout
        if (members := layout.members(site)) is None:
            raise web.HTTPNotFound(reason="that site has no pool" if site else "name the site: ?site=NAME")
        idle = PoolState(members, dict.fromkeys(members, 0), 0, {}, layout.in_bytes)  # the site has had no demand
        return PoolView(site, len(members), idle, {})

    async def _readyz(self, _: web.Request) -> web.Response:
        ready = self._shown.rows is not None
        return as_json({"ready": ready, "active": self._shown.is_active}, 200 if ready else 503)

    async def _metrics(self, _: web.Request) -> web.Response:
        return as_metrics(self._registry)

    async def _caches(self, request: web.Request) -> web.Response:
        video = request.match_info.get("id", request.query.get("id"))
        if video is None:
            site = self._site(request) if "site" in request.query else None
            rows = sorted(each for each in self._rows(site).items() if each[0].video_id)
            return as_json({"videos": [self._answer(*each) for each in rows], "min_caches": self._least})
        if not video:
            raise BadQueryError("name the video: /caches/ID, or /caches?id=ID")
        row = self._trusted().get(subject := Subject(video, self._site(request)))
        if row is None or not self._config.owns(subject, row):
            row = Row(self._least, self._least, servers=() if self._config.pool else None)
        return as_json(self._answer(subject, row))

    def _answer(self, subject: Subject, row: Row) -> dict[str, object]:
        return to_object(Request(subject.video_id, row.number(time.time()), subject.site, row.servers))

    async def _routes(self, request: web.Request) -> web.Response:
        view = self._pool_view(request)
        members = view.state.capacities
        response = as_json({"site": view.site, "members": list(members), "capacities": members, "routes": view.routes})
        assert isinstance(response.body, bytes)
        tag = hashlib.sha256(response.body).hexdigest()[:32]
        if any(offered.value == tag for offered in request.if_none_match or ()):
            response = web.Response(status=304)
        response.etag = tag
        return response

    async def _pool(self, request: web.Request) -> web.Response:
        view = self._pool_view(request)
        state = view.state
        members = [{"name": name, "capacity": own, "load": state.loads[name]} for name, own in state.capacities.items()]
        unit = "bytes" if state.in_bytes else "views"
        return as_json({"site": view.site, "caches": view.wanted, "unit": unit, "members": members})

    async def _page(self, request: web.Request) -> web.Response:
        views = None if self._shown.rows is None else pool_views(self._rows())
        text = page.render(views, request.query.get("site"), self._shown.is_active)
        return web.Response(text=text, content_type="text/html", status=503 if views is None else 200)


@contextmanager
def serving(address: WebAddress, routes: Routes) -> Iterator[None]:
    """In a thread, so that the port answers while the scaler waits for a broker."""
    loop, port = asyncio.new_event_loop(), AsyncExitStack()
    loop.run_until_complete(port.enter_async_context(open_port(address, routes.table())))
    try:
        with ThreadPoolExecutor(1) as thread:
            thread.submit(loop.run_forever)
            try:
                yield
            finally:
                loop.call_soon_threadsafe(loop.stop)
    finally:
        loop.run_until_complete(port.aclose())
        loop.close()
