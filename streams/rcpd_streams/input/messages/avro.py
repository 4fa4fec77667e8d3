"""Reads Avro records by a registry's schema."""

import io
import math
from collections.abc import Callable, Iterator
from datetime import date
from datetime import time as time_of_day
from decimal import Decimal
from typing import Any
from uuid import UUID

import fastavro
import orjson
from fastavro import _read_py
from fastavro.read import LOGICAL_READERS

from rcpd_streams.input.messages.registry import Entry, Registry

_LONGEST_DECIMAL = 128  # bytes; the time to convert one grows with their square


def _bounded(read: Callable[..., Any]) -> Callable[..., Any]:
    return lambda data, *schemas: read(data, *schemas) if len(data) <= _LONGEST_DECIMAL else math.nan


for _name in ("bytes-decimal", "fixed-decimal"):
    LOGICAL_READERS[_name] = _bounded(LOGICAL_READERS[_name])


class AvroReader:
    def __init__(self, entry: Entry, registry: Registry) -> None:
        self.named: dict[str, Any] = {}
        self.schema = _parse(entry, registry, self.named)
        self.is_recursive = _is_recursive(self.schema, self.named, (), set())

    def __call__(self, body: bytes) -> Any:
        # The compiled reader has no limit on its depth, and a deep value would overflow the stack.
        module: Any = _read_py if self.is_recursive else fastavro
        return as_json(module.schemaless_reader(io.BytesIO(body), self.schema))


def _parse(entry: Entry, registry: Registry, named: dict[str, Any]) -> Any:
    for other in entry.get("references") or ():
        if other["name"] not in named:
            _parse(registry.by_reference(other), registry, named)
    try:
        return fastavro.parse_schema(_without_defaults(orjson.loads(entry["schema"])), named)
    except fastavro.schema.SchemaParseException as error:
        raise ValueError(str(error)) from None


def _without_defaults(schema: Any) -> Any:
    """A message is read with the schema that wrote it, which needs none. Older registries accept invalid ones."""
    if isinstance(schema, dict):
        return {name: _without_defaults(each) for name, each in schema.items() if name != "default"}
    return list(map(_without_defaults, schema)) if isinstance(schema, list) else schema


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


def as_json(value: Any) -> Any:
    """Avro's logical types, as JSON would have spelled them."""
    if isinstance(value, dict):
        return {name: as_json(each) for name, each in value.items()}
    if isinstance(value, list):
        return list(map(as_json, value))
    if isinstance(value, date | time_of_day):
        return value.isoformat()
    if isinstance(value, bytes):
        return value.decode(errors="surrogateescape")
    return str(value) if isinstance(value, UUID) else float(value) if isinstance(value, Decimal) else value
