"""A schema registry with Confluent's API."""

import base64
import logging
import math
import time
from collections.abc import Callable
from itertools import count
from typing import Any
from urllib.parse import quote, unquote_to_bytes, urlsplit

import requests

from rcpd_streams.common.errors import UserError
from rcpd_streams.kafka.cluster import TransientError

log = logging.getLogger(__name__)

Entry = dict[str, Any]

_TIMEOUT_SECONDS = 5
_RETRY_SECONDS, _TRIES = 0.5, 10
_IMPATIENT_SECONDS = 600  # after one schema has proved to fail, tries follow each other with no wait
_OPEN_PATH = "/schemas/types"
_NO_SUCH_SCHEMA = (40401, 40402, 40403)  # the registry's codes for a subject, a version and a schema
_LARGEST_NUMBER = 2**31 - 1  # beyond which it answers as if there were no such route
# Any other failure of TLS, such as a hang-up in the handshake, is how a registry behind a proxy goes down.
_TLS_ADVICE = {
    "CERTIFICATE_VERIFY_FAILED": "name its authority's PEM file in REQUESTS_CA_BUNDLE, and check its host name",
    "WRONG_VERSION_NUMBER": "it seems to speak plain http",
}


class Registry:
    """While it is down this waits, since no message is at fault. What it lacks or withholds raises LookupError."""

    def __init__(self, url: str, still_wanted: Callable[[], bool]) -> None:
        parts = urlsplit(url)
        self._url = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl().rstrip("/")  # safe to show
        login = unquote_to_bytes(f"{parts.username}:{parts.password or ''}")
        self._headers = {"Authorization": f"Basic {base64.b64encode(login).decode()}"} if parts.username else {}
        self._still_wanted = still_wanted
        self._served_path, self._failed_at = "", -math.inf

    def by_number(self, number: int) -> Entry:
        if number > _LARGEST_NUMBER:
            raise LookupError("no registry has so high a number")
        return self._get(f"/schemas/ids/{number}")

    def by_guid(self, guid: str) -> Entry:
        return self._get(f"/schemas/guids/{guid}")

    def by_reference(self, reference: Entry) -> Entry:
        return self._get(f"/subjects/{quote(reference['subject'], safe='')}/versions/{int(reference['version'])}")

    def _get(self, path: str) -> Entry:
        is_up = False
        for failures in count(1):
            if not self._still_wanted():
                break
            if not isinstance(answer := self._ask(path), str):
                return self._entry(answer, path)
            if failures == 1:
                log.warning("the schema registry at %s does not answer (%s); waiting for it", self._url, answer)
            if is_up:  # asked before this try, since it may have come back only just then
                self._failed_at = time.monotonic()
                raise LookupError(f"the registry serves others, but for this one gives {answer}")
            is_up = failures % _TRIES == 0 and self._serves_others()
            if time.monotonic() > self._failed_at + _IMPATIENT_SECONDS or failures > _TRIES:
                time.sleep(_RETRY_SECONDS)
        raise TransientError(f"the schema registry at {self._url} does not answer")

    def _ask(self, path: str) -> requests.Response | str:
        """Or the trouble, if it may pass."""
        try:
            response = requests.get(self._url + path, headers=self._headers, timeout=_TIMEOUT_SECONDS)
        except requests.RequestException as error:
            if advice := next((text for sign, text in _TLS_ADVICE.items() if sign in str(error)), None):
                raise UserError(f"TLS to the schema registry at {self._url} failed: {advice}") from None
            return type(error).__name__
        status = response.status_code
        return response if status < 500 and status not in (408, 429) else f"status {status}"

    def _serves_others(self) -> bool:
        """Then the fault is one schema's, and must not hold up the messages that have another."""
        answer = self._ask(self._served_path or _OPEN_PATH)
        return not isinstance(answer, str) and answer.status_code not in (401, 403)

    def _entry(self, response: requests.Response, path: str) -> Entry:
        if response.status_code == 403 and (self._served_path or self._serves_others()):
            raise LookupError("the registry forbids this worker to read it (status 403)")
        if response.status_code in (401, 403):
            raise UserError(f"the schema registry at {self._url} refuses this worker: check the login in its URL")
        try:
            entry = dict(response.json())
        except (ValueError, TypeError):
            entry = {}
        if entry.get("error_code") in _NO_SUCH_SCHEMA or ("schema" not in entry and self._served_path):
            raise LookupError("the registry does not have it")
        if "schema" not in entry:
            raise UserError(
                f"{self._url} is no schema registry (status {response.status_code}): check --schema-registry"
            )
        self._served_path = path
        return entry
