"""Serves each video's wanted number, for autoscalers that pull it."""

import asyncio
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack, contextmanager

from aiohttp import web
from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from rcpd_streams.common.web_address import WebAddress
from rcpd_streams.output.web_port import BadQueryError, as_json, as_metrics, open_port
from rcpd_streams.scale.plan import Plan
from rcpd_streams.scale.scaler import Scaler


class Routes(Collector):
    """Until the scaler has caught up they give no number, since too low a one would take caches away."""

    def __init__(self, least: int) -> None:
        self.scaler: Scaler | None = None
        self._least = least
        self._registry = CollectorRegistry()
        self._registry.register(self)
        ProcessCollector(registry=self._registry)

    def table(self) -> list[web.RouteDef]:
        return [
            web.get("/readyz", self._readyz),
            web.get("/metrics", self._metrics),
            web.get("/caches", self._caches),
            web.get(r"/caches/{id:[\s\S]*}", self._caches),
        ]

    def collect(self) -> Iterator[GaugeMetricFamily]:
        plan = self._plan()
        wanted = GaugeMetricFamily("rcpd_wanted_caches", "The caches that a video should have.", labels=["video_id"])
        for video, caches in _numbers(plan):
            wanted.add_metric([video], caches)
        yield wanted
        yield GaugeMetricFamily("rcpd_min_caches", "The caches of every video that is not listed.", self._least)
        failing = sum(row.failures > 0 for row in list(plan.rows.values()))
        yield GaugeMetricFamily("rcpd_failing_videos", "Videos whose last action failed.", failing)

    def _plan(self) -> Plan:
        if self.scaler is None or not self.scaler.is_ready:
            raise web.HTTPServiceUnavailable(reason="the scaler has not yet read its topics to their end")
        return self.scaler.plan

    async def _readyz(self, _: web.Request) -> web.Response:
        ready = self.scaler is not None and self.scaler.is_ready
        return as_json({"ready": ready}, 200 if ready else 503)

    async def _metrics(self, _: web.Request) -> web.Response:
        return as_metrics(self._registry)

    async def _caches(self, request: web.Request) -> web.Response:
        video, plan = request.match_info.get("id", request.query.get("id")), self._plan()
        if video is None:
            videos = [{"video_id": each, "caches": caches} for each, caches in _numbers(plan)]
            return as_json({"videos": videos, "min_caches": self._least})
        if not video:
            raise BadQueryError("name the video: /caches/ID, or /caches?id=ID")
        return as_json({"video_id": video, "caches": plan.wanted(video, time.time())})


def _numbers(plan: Plan) -> list[tuple[str, int]]:
    now = time.time()
    return [(video, plan.wanted(video, now)) for video in sorted(plan.rows)]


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
