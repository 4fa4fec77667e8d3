"""The routes. All of them only read."""

from operator import itemgetter
from typing import Any

from aiohttp import web
from prometheus_client import CollectorRegistry

from rcpd_streams.input.times import parse_time
from rcpd_streams.output.web_port import as_json, as_metrics
from rcpd_streams.worker.web.peers import Answer, Host, Peers
from rcpd_streams.worker.web.questions import QUESTIONS, limit_in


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
        answers, missing = await self._peers.ask_all("video", {"id": video_id})
        holders = sorted((answer for answer in answers if answer.value), key=_recent_views, reverse=True)
        if holders:
            worker, partition, video = holders[0]
            others = sorted(answer.partition for answer in holders[1:])
            return as_json(video | {"worker": worker, "partition": partition, "other_partitions": others})
        if missing or not answers:
            problem = "no partition that answered has this video, but some did not answer"
            return as_json({"error": problem, "missing_partitions": missing}, 503)
        return as_json({"error": "this video has had no views, or was forgotten"}, 404)

    async def _changes(self, request: web.Request) -> web.Response:
        answers, missing = await self._peers.ask_all("changes", request.query)
        changes = sorted(_joined(answers), key=lambda change: parse_time(change["detected_at"]), reverse=True)
        return as_json({"changes": changes[: limit_in(request.query)], "missing_partitions": missing})

    async def _movers(self, request: web.Request) -> web.Response:
        answers, missing = await self._peers.ask_all("movers", request.query)
        changes = sorted(_joined(answers), key=lambda change: -abs(change["mean_after"] - change["mean_before"]))
        lists = {
            name: [change for change in changes if change["direction"] == direction][: limit_in(request.query)]
            for name, direction in (("risers", "up"), ("fallers", "down"))
        }
        return as_json(lists | {"missing_partitions": missing})

    async def _hottest(self, request: web.Request) -> web.Response:
        answers, missing = await self._peers.ask_all("hottest", request.query)
        videos = sorted(_joined(answers), key=lambda demand: -demand["plan_now"])
        return as_json({"videos": videos[: limit_in(request.query)], "missing_partitions": missing})

    async def _workers(self, _: web.Request) -> web.Response:
        statuses = await self._peers.statuses()
        shown = ("url", "ready", "partitions", "standbys", "warnings")
        workers = [{name: getattr(status, name) for name in shown} for status in statuses.values() if status]
        unreachable = [url for url, status in statuses.items() if status is None]
        return as_json({"app_id": self._host.status().app_id, "workers": workers, "unreachable": unreachable})

    async def _local_status(self, _: web.Request) -> web.Response:
        return as_json(self._host.status())

    async def _local_answers(self, request: web.Request) -> web.Response:
        return as_json(await self._peers.ask_here(request.match_info["name"], request.query))


def _recent_views(answer: Answer) -> float:
    return float(sum(map(itemgetter("views"), answer.value["recent_counts"])))


def _joined(answers: list[Answer]) -> list[dict[str, Any]]:
    return sorted((change for answer in answers for change in answer.value), key=itemgetter("video_id"))
