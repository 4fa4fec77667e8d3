"""The routes. All of them only read."""

from operator import itemgetter
from typing import Any

import msgspec
from aiohttp import web
from prometheus_client import CollectorRegistry

from rcpd.rfc3339 import format_time
from rcpd_streams.common.wall_clock import now_ms
from rcpd_streams.input.times import parse_time
from rcpd_streams.output.demand import DemandMessage, Heard
from rcpd_streams.output.demand_rows import step_in_force
from rcpd_streams.output.totals import Totals
from rcpd_streams.output.web_port import as_json, as_metrics
from rcpd_streams.worker.reporting.feeds import feed_problems, summed_feeds
from rcpd_streams.worker.web.peers import Answer, Host, Peers
from rcpd_streams.worker.web.questions import QUESTIONS, Query, limit_in, selection_in, with_plan_now


class Routes:
    def __init__(self, host: Host, peers: Peers, registry: CollectorRegistry) -> None:
        self._host, self._peers, self._registry = host, peers, registry

    def table(self) -> list[web.RouteDef]:
        return [
            web.get("/readyz", self._readyz),
            web.get("/metrics", self._metrics),
            web.get("/videos", self._video),
            web.get(r"/videos/{id:[\s\S]*}", self._video),
            web.get("/changes", self._changes),
            web.get("/movers", self._movers),
            web.get("/hottest", self._hottest),
            web.get("/totals", self._totals),
            web.get("/feeds", self._feeds),
            web.get("/workers", self._workers),
            web.get("/local/status", self._local_status),
            web.get(f"/local/{{name:{'|'.join(QUESTIONS)}}}", self._local_answers),
        ]

    async def _readyz(self, _: web.Request) -> web.Response:
        status = self._host.status()
        owned = [partition.partition for partition in status.partitions]
        body = {"ready": status.ready, "partitions": owned, "standbys": status.standbys}
        return as_json(body, 200 if status.ready else 503)

    async def _metrics(self, _: web.Request) -> web.Response:
        return as_metrics(self._registry)

    async def _video(self, request: web.Request) -> web.Response:
        video_id = request.match_info.get("id") or request.query.get("id", "")
        site = selection_in(request.query).site
        answers, missing = await self._peers.ask_all("video", {"id": video_id, "site": site or ""})
        found = (answer for answer in answers if answer.value and answer.value.get("site") == site)
        if holders := sorted(found, key=_recent_views, reverse=True):
            worker, partition, video = holders[0]
            others = sorted(answer.partition for answer in holders[1:])
            return as_json(video | {"worker": worker, "partition": partition, "other_partitions": others})
        if missing or not answers:
            problem = "no partition that answered has this video, but some did not answer"
            return as_json({"error": problem, "missing_partitions": missing}, 503)
        views = "too few views at this site to be followed there" if site else "no views"
        return as_json({"error": f"this video has had {views}, or was forgotten"}, 404)

    async def _changes(self, request: web.Request) -> web.Response:
        answers, missing = await self._peers.ask_all("changes", request.query)
        changes = sorted(
            _joined(answers, request.query), key=lambda change: parse_time(change["detected_at"]), reverse=True
        )
        return as_json({"changes": changes[: limit_in(request.query)], "missing_partitions": missing})

    async def _movers(self, request: web.Request) -> web.Response:
        answers, missing = await self._peers.ask_all("movers", request.query)
        changes = sorted(
            _joined(answers, request.query), key=lambda change: -abs(change["mean_after"] - change["mean_before"])
        )
        lists = {
            name: [change for change in changes if change["direction"] == direction][: limit_in(request.query)]
            for name, direction in (("risers", "up"), ("fallers", "down"))
        }
        return as_json(lists | {"missing_partitions": missing})

    async def _hottest(self, request: web.Request) -> web.Response:
        answers, missing = await self._peers.ask_all("hottest", request.query)
        videos = sorted(_joined(answers, request.query), key=lambda demand: -demand["plan_now"])
        return as_json({"videos": videos[: limit_in(request.query)], "missing_partitions": missing})

    async def _totals(self, request: web.Request) -> web.Response:
        answers, missing = await self._peers.ask_all("totals", request.query)
        sums, wholes = Totals(), {}
        for answer in answers:
            for share in msgspec.convert(answer.value, list[DemandMessage]):
                wholes[share.site] = sums.take(Heard("", None, share, share.site, answer.partition)).message
        totals = [
            with_plan_now(msgspec.to_builtins(whole), step_in_force(whole, now_ms()).plan)
            for _, whole in sorted(wholes.items())
            if whole
        ]
        return as_json({"totals": totals, "missing_partitions": missing})

    async def _feeds(self, request: web.Request) -> web.Response:
        site, statuses = selection_in(request.query).site, await self._peers.statuses()
        partitions = {each.partition: each for status in statuses.values() if status for each in status.partitions}
        feeds = [feed for feed in summed_feeds(partitions.values()) if site in (None, feed.site)]
        graces = [each.grace_seconds for each in partitions.values() if each.grace_seconds is not None]
        return as_json(
            {
                "feeds": [feed.as_json() for feed in feeds],
                "problems": list(feed_problems(feeds)),
                "grace_seconds": max(graces, default=None),
                "now": format_time(now_ms()),
                "missing_partitions": sorted(set(range(self._host.status().input_partitions)) - partitions.keys()),
            }
        )

    async def _workers(self, _: web.Request) -> web.Response:
        statuses = await self._peers.statuses()
        shown = ("url", "ready", "partitions", "standbys", "warnings")
        workers = msgspec.to_builtins(
            [{name: getattr(each, name) for name in shown} for each in statuses.values() if each]
        )
        for partition in (each for worker in workers for each in worker["partitions"]):
            del partition["feeds"]  # a share for each site; /feeds has their sums
        unreachable = [url for url, status in statuses.items() if status is None]
        return as_json({"app_id": self._host.status().app_id, "workers": workers, "unreachable": unreachable})

    async def _local_status(self, _: web.Request) -> web.Response:
        return as_json(self._host.status())

    async def _local_answers(self, request: web.Request) -> web.Response:
        return as_json(await self._peers.ask_here(request.match_info["name"], request.query))


def _recent_views(answer: Answer) -> float:
    return float(sum(map(itemgetter("views"), answer.value["recent_counts"])))


def _joined(answers: list[Answer], query: Query) -> list[dict[str, Any]]:
    """A worker from before sites answers about the network, whatever it is asked."""
    site = selection_in(query).site
    records = (each for answer in answers for each in answer.value if site in (None, each.get("site")))
    return sorted(records, key=lambda each: (each["video_id"], each.get("site", "")))
