"""A site's routes, and asking the scalers for them."""

import http.client
import re
import unicodedata
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from urllib.parse import unquote, unquote_to_bytes, urlencode, urlsplit

import msgspec

from rcpd_streams.common.errors import UserError
from rcpd_streams.common.web_address import authorization

_TIMEOUT_SECONDS = 5
_NAME = re.compile(r"[A-Za-z0-9_.:-]{1,255}")  # as HAProxy allows for a server


class Routes(msgspec.Struct, frozen=True):
    site: str
    members: list[str]
    routes: dict[str, list[str]]

    def by_spelling(self, more: Callable[[str], Iterable[bytes]] = lambda _: ()) -> dict[bytes, list[str]]:
        """Each video's caches, under all the bytes that a balancer may get when it decodes the ID in a URL."""
        listed = {video: caches for video, caches in self.routes.items() if video and caches}
        others = {key: caches for video, caches in listed.items() for key in (*_spellings(video), *more(video))}
        return dict(sorted((others | {video.encode(): caches for video, caches in listed.items()}).items()))


NO_ROUTES = Routes("", [], {})


def _spellings(video: str) -> Iterable[bytes]:
    """Workers join an accent to its letter, and leave an ID encoded if it does not decode to UTF-8."""
    yield unicodedata.normalize("NFD", video).encode()
    try:
        unquote(video, errors="strict")
    except UnicodeDecodeError:
        yield unquote_to_bytes(video)


class Scalers:
    """Stays with one scaler for as long as it answers."""

    def __init__(self, urls: Sequence[str], site: str, token: str | None) -> None:
        self._urls, self._site, self._token = deque(urls), site, token
        self._tag, self._routes = "", NO_ROUTES

    def routes(self) -> Routes:
        """The same object for as long as nothing changes. Raises UserError if no scaler gives any."""
        problems = []
        for _ in range(len(self._urls)):
            try:
                return self._ask(self._urls[0])
            except UserError as error:
                problems.append(f"the scaler at {self._urls[0]} {error}")
            self._urls.rotate(-1)
            self._tag = ""
        raise UserError("; ".join(problems))

    def _ask(self, url: str) -> Routes:
        status, tag, body = self._get(url)
        if status == 304 and self._tag:
            return self._routes
        if status != 200:
            raise UserError(f"answered {status}{_reason(status, body)}")
        try:
            routes = msgspec.json.decode(body, type=Routes)
        except (msgspec.DecodeError, UnicodeError) as error:
            raise UserError(f"did not answer with routes: {error}") from None
        if self._site not in ("", routes.site):
            raise UserError(f"answered for site {routes.site!r}, and not for {self._site!r}")
        for name in sorted(set(routes.members).union(*routes.routes.values())):
            if not _NAME.fullmatch(name):
                raise UserError(f"names the cache {name!r}, but a balancer takes only letters, digits and _.:-")
        self._tag = tag
        if routes != self._routes:
            self._routes = routes
        return self._routes

    def _get(self, url: str) -> tuple[int, str, bytes]:
        parts = urlsplit(url)
        kind = http.client.HTTPSConnection if parts.scheme == "https" else http.client.HTTPConnection
        query = f"?{urlencode({'site': self._site})}" if self._site else ""
        headers = authorization(self._token) | ({"If-None-Match": self._tag} if self._tag else {})
        try:
            with closing(kind(parts.netloc, timeout=_TIMEOUT_SECONDS)) as connection:
                connection.request("GET", f"{parts.path}/routes{query}", headers=headers)
                response = connection.getresponse()
                return response.status, response.getheader("ETag", ""), response.read()
        except (OSError, UnicodeError, http.client.HTTPException) as error:
            raise UserError(f"can't be reached ({getattr(error, 'strerror', None) or type(error).__name__})") from None


class _Refusal(msgspec.Struct):
    error: str


def _reason(status: int, body: bytes) -> str:
    try:
        said = msgspec.json.decode(body, type=_Refusal).error[:300]
    except (msgspec.DecodeError, UnicodeError):
        said = ""
    if status == 404 and said in ("", "Not Found"):  # a worker's port, for example
        said = "routes come from the --web-port of `rcpd scale --pool`"
    return said and f" ({said})"
