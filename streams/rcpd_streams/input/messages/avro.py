"""Avro in Confluent's framing: a zero byte, the schema's number in a registry, and the record."""

import io
import time
from collections.abc import Callable, Iterator
from datetime import date
from datetime import time as time_of_day
from decimal import Decimal
from functools import partial
from typing import Any
from uuid import UUID

import fastavro
import orjson
from fastavro import _read_py

from rcpd_streams.input.messages.formats import Fields, RejectedError
from rcpd_streams.input.messages.registry import Entry, Registry

_PREFIX_BYTES = 5
_REMEMBER_UNKNOWN_SECONDS = 60
_MOST_UNKNOWN = 10_000

_Reader = Callable[[io.BytesIO], Any]


class AvroParser:
    def __init__(self, url: str, still_wanted: Callable[[], bool]) -> None:
        self._registry = Registry(url, still_wanted)
        self._readers: dict[int, _Reader] = {}
        self._unusable: dict[int, tuple[float, str]] = {}  # until when, and why

    def __call__(self, value: bytes) -> Fields:
        if len(value) < _PREFIX_BYTES or value[0]:
            raise RejectedError("malformed", "the value does not start with a zero byte and a schema's number")
        number = int.from_bytes(value[1:_PREFIX_BYTES])
        read = self._readers.get(number) or self._learn(number)
        try:
            record = read(io.BytesIO(value[_PREFIX_BYTES:]))
            if isinstance(record, dict):
                return dict(_as_json(record))
        except Exception as error:  # fastavro raises whatever the bytes happen to lead to
            raise RejectedError("malformed", f"the value does not fit schema {number}: {error!r:.200}") from None
        raise RejectedError("malformed", f"schema {number} is not a record")

    def _learn(self, number: int) -> _Reader:
        until, problem = self._unusable.get(number, (0, ""))
        if time.monotonic() >= until:
            try:
                named: dict[str, Any] = {}
                self._readers[number] = _reader(self._parse(self._registry.by_number(number), named), named)
                return self._readers[number]
            except (LookupError, ValueError, TypeError, RecursionError, fastavro.schema.SchemaParseException) as error:
                problem = str(error)
            if len(self._unusable) > _MOST_UNKNOWN:
                self._unusable.clear()
            self._unusable[number] = (time.monotonic() + _REMEMBER_UNKNOWN_SECONDS, problem)
        raise RejectedError("unknown-schema", f"schema {number} can't be used: {problem:.200}")

    def _parse(self, entry: Entry, named: dict[str, Any]) -> Any:
        if (kind := entry.get("schemaType", "AVRO")) != "AVRO":
            raise ValueError(f"it is {kind}, not Avro")
        for other in entry.get("references") or ():
            if other["name"] not in named:
                self._parse(self._registry.by_reference(other), named)
        return fastavro.parse_schema(_without_defaults(orjson.loads(entry["schema"])), named)


def _without_defaults(schema: Any) -> Any:
    """A message is read with the schema that wrote it, which needs none. Older registries accept invalid ones."""
    if isinstance(schema, dict):
        return {name: _without_defaults(each) for name, each in schema.items() if name != "default"}
    return list(map(_without_defaults, schema)) if isinstance(schema, list) else schema


def _reader(schema: Any, named: dict[str, Any]) -> _Reader:
    # The compiled reader has no limit on its depth, and a deep value would overflow the stack.
    module: Any = _read_py if _is_recursive(schema, named, (), set()) else fastavro
    return partial(module.schemaless_reader, writer_schema=schema)


def _is_recursive(schema: Any, named: dict[str, Any], within: tuple[str, ...], cleared: set[str]) -> bool:
    """Raises ValueError for an array whose items take no bytes, of which a short value could hold billions."""
    if isinstance(schema, str):
        return schema in within or (
            schema in named and schema not in cleared and _is_recursive(named[schema], named, within, cleared)
        )
    if isinstance(schema, dict) and schema["type"] == "array" and _is_empty(schema["items"], named):
        raise ValueError("it has an array of items that hold nothing")
    own = (schema["name"],) if isinstance(schema, dict) and "fields" in schema else ()
    found = [_is_recursive(part, named, within + own, cleared) for part in _parts(schema)]
    cleared.update(own)
    return any(found)


def _parts(schema: Any) -> Iterator[Any]:
    if isinstance(schema, list):
        yield from schema
    else:
        yield from (field["type"] for field in schema.get("fields", ()))
        yield from (schema[name] for name in ("items", "values") if name in schema)


def _is_empty(schema: Any, named: dict[str, Any]) -> bool:
    schema = named.get(schema, {"type": schema}) if isinstance(schema, str) else schema
    if isinstance(schema, list):
        return False
    if "fields" in schema:
        return all(_is_empty(field["type"], named) for field in schema["fields"])
    return bool(schema["type"] == "null" or schema.get("size") == 0)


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
