"""Puts a question to every partition, wherever it is. Hashing the ID would find the wrong one for some producers."""

import asyncio
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, NamedTuple, Protocol

import aiohttp
import msgspec

from rcpd_streams.common.web_address import WebAddress, authorization
from rcpd_streams.worker.reporting.status import WorkerStatus
from rcpd_streams.worker.web.questions import QUESTIONS, Query, Question

_PARTITION_SECONDS = 5
_PEER_SECONDS = 7


class Host(Protocol):
    """The worker that serves the port."""

    def status(self) -> WorkerStatus: ...
    def member_urls(self) -> list[str]: ...
    def ask(self, question: Question) -> dict[int, Future[Any]]: ...


class Answer(NamedTuple):
    worker: str
    partition: int
    value: Any


class Answers(NamedTuple):
    given: list[Answer]
    missing_partitions: list[int]


class Peers:
    def __init__(self, host: Host, address: WebAddress) -> None:
        self._host, self._url = host, address.url
        timeout = aiohttp.ClientTimeout(_PEER_SECONDS)
        self._session = aiohttp.ClientSession(headers=authorization(address.token), timeout=timeout)

    async def aclose(self) -> None:
        await self._session.close()

    async def ask_here(self, name: str, query: Query) -> list[Answer]:
        asked = self._host.ask(QUESTIONS[name](query))
        waits = (asyncio.wait_for(asyncio.wrap_future(future), _PARTITION_SECONDS) for future in asked.values())
        values = zip(asked, await asyncio.gather(*waits, return_exceptions=True), strict=True)
        return [Answer(self._url, number, value) for number, value in values if not isinstance(value, BaseException)]

    async def ask_all(self, name: str, query: Query) -> Answers:
        QUESTIONS[name](query)  # a bad query goes no further
        others = (self._get(url, f"/local/{name}", query, list[Answer]) for url in self._others())
        lists = await asyncio.gather(self.ask_here(name, query), *others)
        answers = {answer.partition: answer for each in lists for answer in each or ()}
        missing = [number for number in range(self._host.status().input_partitions) if number not in answers]
        return Answers(list(answers.values()), missing)

    async def statuses(self) -> dict[str, WorkerStatus | None]:
        """None for a worker that does not answer."""
        urls = self._others()
        found = await asyncio.gather(*(self._get(url, "/local/status", {}, WorkerStatus) for url in urls))
        return dict(sorted([(self._url, self._host.status()), *zip(urls, found, strict=True)]))

    def _others(self) -> list[str]:
        return [url for url in self._host.member_urls() if url.rstrip("/") != self._url]

    async def _get(self, url: str, path: str, query: Query, kind: Any) -> Any:
        with suppress(aiohttp.ClientError, TimeoutError, ValueError):
            async with self._session.get(url.rstrip("/") + path, params=query, allow_redirects=False) as response:
                if response.status == 200:
                    return msgspec.json.decode(await response.read(), type=kind)
        return None
