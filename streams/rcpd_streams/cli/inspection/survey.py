"""Gathers what Kafka and the workers say of an app."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from typing import NamedTuple

import msgspec
import requests

from rcpd_streams.common.errors import UserError
from rcpd_streams.common.web_address import authorization
from rcpd_streams.kafka.cluster import Cluster
from rcpd_streams.kafka.groups import member_client_ids
from rcpd_streams.kafka.offsets import GroupOffsets, end_offset, first_offset
from rcpd_streams.kafka.topics import partition_count, topic_config
from rcpd_streams.worker.config import changelog_topic, exchange_topic
from rcpd_streams.worker.reporting.feeds import Feed, summed_feeds
from rcpd_streams.worker.reporting.status import CLIENT_ID_PREFIX, WorkerStatus
from rcpd_streams.worker.reporting.topic_check import topic_warnings

_WORKER_SECONDS = 5


class Member(NamedTuple):
    url: str
    status: WorkerStatus | None
    trouble: str | None = None  # why there is no status


class Offsets(NamedTuple):
    first: int
    committed: int | None
    end: int


class Changelog(NamedTuple):
    partitions: int
    cleanup_policy: str


class Survey(NamedTuple):
    app_id: str
    input_topic: str
    members: list[Member]
    offsets: list[Offsets]  # by partition; none where the topic is missing
    changelog: Changelog | None
    warnings: list[str]  # of its topics

    @property
    def feeds(self) -> list[Feed]:
        return summed_feeds(each for member in self.members if member.status for each in member.status.partitions)


def survey(cluster: Cluster, app_id: str, input_topic: str | None, token: str | None) -> Survey:
    """Without `input_topic`, it is the one that the workers read, or else the default."""
    stored = partition_count(cluster, changelog_topic(app_id))
    client_ids = member_client_ids(cluster, app_id)
    if client_ids is None and not stored:
        raise UserError(f"no worker of app {app_id} has run on this cluster: check --app-id and --broker")
    with ThreadPoolExecutor(16) as pool:
        members = list(pool.map(lambda name: _ask(name, app_id, token), sorted(client_ids or ())))
    topics_read = [member.status.options["input_topic"] for member in members if member.status]
    topic = input_topic or [*topics_read, "views"][0]
    partitions = range(partition_count(cluster, topic) or 0)
    with closing(GroupOffsets(cluster, app_id)) as group:
        committed = group.read(topic, partitions) if partitions else []
    offsets = [
        Offsets(first_offset(cluster, topic, number), committed[number], end_offset(cluster, topic, number))
        for number in partitions
    ]
    name = changelog_topic(app_id)
    changelog = Changelog(stored, topic_config(cluster, name)["cleanup.policy"]) if stored else None
    options = [member.status.options for member in members if member.status]
    others = {each.get(f"{kind}_topic") for each in options for kind in ("output", "demand", "dead_letter")}
    topics = [topic, name, exchange_topic(app_id), *sorted(filter(None, others))]
    return Survey(app_id, topic, members, offsets, changelog, topic_warnings(cluster, topics))


def _ask(client_id: str, app_id: str, token: str | None) -> Member:
    if not client_id.startswith(CLIENT_ID_PREFIX):
        return Member(client_id, None, "is in the group, but is no rcpd worker")
    url = client_id.removeprefix(CLIENT_ID_PREFIX)
    try:
        with requests.Session() as session:
            session.trust_env = False  # workers reach each other without a proxy too
            options = {"headers": authorization(token), "timeout": _WORKER_SECONDS, "allow_redirects": False}
            response = session.get(f"{url}/local/status", **options)  # type: ignore[arg-type]
        if response.status_code == 401:
            return Member(url, None, "wants its token: give --web-token")
        status = msgspec.json.decode(response.content, type=WorkerStatus)
        if status.app_id == app_id:
            return Member(url, status)
    except (requests.RequestException, ValueError):
        pass
    return Member(url, None, "does not answer from here: it has just died, or check its --web-host and --web-url")
