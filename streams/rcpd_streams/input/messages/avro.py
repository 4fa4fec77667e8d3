"""Avro in Confluent's framing: a zero byte, the schema's number in a registry, and the record."""

import base64
import io
import logging
import time
from collections.abc import Callable
from datetime import date
from datetime import time as time_of_day
from decimal import Decimal
from typing import Any
from urllib.parse import quote, unquote_to_bytes, urlsplit
from uuid import UUID

import fastavro
import orjson
import requests

from rcpd_streams.common.errors import UserError
from rcpd_streams.input.messages.formats import Fields, RejectedError
from rcpd_streams.kafka.cluster import TransientError

log = logging.getLogger(__name__)

_PREFIX_BYTES = 5
_TIMEOUT_SECONDS = 5
_RETRY_SECONDS = 0.5
_NO_SUCH_SCHEMA = (40401, 40402, 40403)  # the registry's codes for a subject, a version and a schema
_REMEMBER_UNKNOWN_SECONDS = 60
_MOST_UNKNOWN = 10_000


class AvroParser:
    """While the registry is down it waits, because the messages are not at fault."""

    def __init__(self, url: str, still_wanted: Callable[[], bool]) -> None:
        parts = urlsplit(url)
        self._url = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl().rstrip("/")  # safe to show
        login = unquote_to_bytes(f"{parts.username}:{parts.password or ''}")
        self._headers = {"Authorization": f"Basic {base64.b64encode(login).decode()}"} if parts.username else {}
        self._still_wanted = still_wanted
        self._schemas: dict[int, Any] = {}
        self._unusable: dict[int, tuple[float, str]] = {}  # until when, and why

    def __call__(self, value: bytes) -> Fields:
        if len(value) < _PREFIX_BYTES or value[0]:
            raise RejectedError("malformed", "the value does not start with a zero byte and a schema's number")
        number = int.from_bytes(value[1:_PREFIX_BYTES])
        schema = self._schemas.get(number) or self._learn(number)
        try:
            record = fastavro.schemaless_reader(io.BytesIO(value[_PREFIX_BYTES:]), schema)
            if isinstance(record, dict):
                return dict(_as_json(record))
        except Exception as error:  # fastavro raises whatever the bytes happen to lead to
            raise RejectedError("malformed", f"the value does not fit schema {number}: {error!r:.200}") from None
        raise RejectedError("malformed", f"schema {number} is not a record")

    def _learn(self, number: int) -> Any:
        until, problem = self._unusable.get(number, (0, ""))
        if time.monotonic() >= until:
            try:
                self._schemas[number] = self._parse(f"/schemas/ids/{number}", {})
                return self._schemas[number]
            except (LookupError, ValueError, TypeError, RecursionError, fastavro.schema.SchemaParseException) as error:
                problem = str(error)
            if len(self._unusable) > _MOST_UNKNOWN:
                self._unusable.clear()
            self._unusable[number] = (time.monotonic() + _REMEMBER_UNKNOWN_SECONDS, problem)
        raise RejectedError("unknown-schema", f"schema {number} can't be used: {problem:.200}")

    def _parse(self, path: str, named: dict[str, Any]) -> Any:
        entry = self._get(path)
        if (kind := entry.get("schemaType", "AVRO")) != "AVRO":
            raise ValueError(f"it is {kind}, not Avro")
        for other in entry.get("references") or ():
            if other["name"] not in named:
                self._parse(f"/subjects/{quote(other['subject'], safe='')}/versions/{int(other['version'])}", named)
        return fastavro.parse_schema(orjson.loads(entry["schema"]), named)

    def _get(self, path: str) -> dict[str, Any]:
        has_warned = False
        while self._still_wanted():
            try:
                response = requests.get(self._url + path, headers=self._headers, timeout=_TIMEOUT_SECONDS)
                if response.status_code < 500 and response.status_code not in (408, 429):
                    return self._entry(response)
                trouble = f"status {response.status_code}"
            except requests.exceptions.SSLError:
                advice = "name its authority's PEM file in REQUESTS_CA_BUNDLE"
                raise UserError(f"TLS to the schema registry at {self._url} failed: {advice}") from None
            except requests.RequestException as error:
                trouble = type(error).__name__
            if not has_warned:
                has_warned = True
                log.warning("the schema registry at %s does not answer (%s); waiting for it", self._url, trouble)
            time.sleep(_RETRY_SECONDS)
        raise TransientError(f"the schema registry at {self._url} does not answer")

    def _entry(self, response: requests.Response) -> dict[str, Any]:
        if response.status_code in (401, 403):
            raise UserError(f"the schema registry at {self._url} refuses this worker: check the login in its URL")
        try:
            entry = dict(response.json())
        except (ValueError, TypeError):
            entry = {}
        if entry.get("error_code") in _NO_SUCH_SCHEMA:
            raise LookupError("the registry does not have it")
        if "schema" not in entry:
            raise UserError(
                f"{self._url} is no schema registry (status {response.status_code}): check --schema-registry"
            )
        return entry


def _as_json(value: Any) -> Any:
    """Avro's logical types, as JSON would have spelled them."""
    if isinstance(value, dict):
        return {name: _as_json(each) for name, each in value.items()}
    if isinstance(value, list):
        return list(map(_as_json, value))
    if isinstance(value, date | time_of_day):
        return value.isoformat()
    if isinstance(value, bytes):
        return value.decode(errors="surrogateescape")
    return str(value) if isinstance(value, UUID) else float(value) if isinstance(value, Decimal) else value
