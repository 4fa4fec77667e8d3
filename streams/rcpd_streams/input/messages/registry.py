"""A schema registry with Confluent's API."""

import base64
import logging
import time
from collections.abc import Callable
from typing import Any
from urllib.parse import quote, unquote_to_bytes, urlsplit

import requests

from rcpd_streams.common.errors import UserError
from rcpd_streams.kafka.cluster import TransientError

log = logging.getLogger(__name__)

Entry = dict[str, Any]

_TIMEOUT_SECONDS = 5
_RETRY_SECONDS = 0.5
_NO_SUCH_SCHEMA = (40401, 40402, 40403)  # the registry's codes for a subject, a version and a schema
_LARGEST_NUMBER = 2**31 - 1  # beyond which it answers as if there were no such route
# Any other failure of TLS, such as a hang-up in the handshake, is how a registry behind a proxy goes down.
_TLS_ADVICE = {
    "CERTIFICATE_VERIFY_FAILED": "name its authority's PEM file in REQUESTS_CA_BUNDLE, and check its host name",
    "WRONG_VERSION_NUMBER": "it seems to speak plain http",
}


class Registry:
    """While it is down this waits, because the messages are not at fault. What it lacks raises LookupError."""

    def __init__(self, url: str, still_wanted: Callable[[], bool]) -> None:
        parts = urlsplit(url)
        self._url = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl().rstrip("/")  # safe to show
        login = unquote_to_bytes(f"{parts.username}:{parts.password or ''}")
        self._headers = {"Authorization": f"Basic {base64.b64encode(login).decode()}"} if parts.username else {}
        self._still_wanted = still_wanted
        self._has_given_a_schema = False

    def by_number(self, number: int) -> Entry:
        if number > _LARGEST_NUMBER:
            raise LookupError("no registry has so high a number")
        return self._get(f"/schemas/ids/{number}")

    def by_reference(self, reference: Entry) -> Entry:
        return self._get(f"/subjects/{quote(reference['subject'], safe='')}/versions/{int(reference['version'])}")

    def _get(self, path: str) -> Entry:
        has_warned = False
        while self._still_wanted():
            try:
                response = requests.get(self._url + path, headers=self._headers, timeout=_TIMEOUT_SECONDS)
                if response.status_code < 500 and response.status_code not in (408, 429):
                    return self._entry(response)
                trouble = f"status {response.status_code}"
            except requests.RequestException as error:
                if advice := next((text for sign, text in _TLS_ADVICE.items() if sign in str(error)), None):
                    raise UserError(f"TLS to the schema registry at {self._url} failed: {advice}") from None
                trouble = type(error).__name__
            if not has_warned:
                has_warned = True
                log.warning("the schema registry at %s does not answer (%s); waiting for it", self._url, trouble)
            time.sleep(_RETRY_SECONDS)
        raise TransientError(f"the schema registry at {self._url} does not answer")

    def _entry(self, response: requests.Response) -> Entry:
        if response.status_code in (401, 403):
            raise UserError(f"the schema registry at {self._url} refuses this worker: check the login in its URL")
        try:
            entry = dict(response.json())
        except (ValueError, TypeError):
            entry = {}
        if entry.get("error_code") in _NO_SUCH_SCHEMA or ("schema" not in entry and self._has_given_a_schema):
            raise LookupError("the registry does not have it")
        if "schema" not in entry:
            raise UserError(
                f"{self._url} is no schema registry (status {response.status_code}): check --schema-registry"
            )
        self._has_given_a_schema = True
        return entry
