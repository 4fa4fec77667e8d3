"""Avro, Protobuf and JSON in Confluent's framing: a zero byte, the schema's number in a registry, and the record."""

import time
from collections.abc import Callable
from typing import Any

from rcpd_streams.input.messages.avro import AvroReader
from rcpd_streams.input.messages.formats import Parser, RejectedError, parse_json
from rcpd_streams.input.messages.registry import Entry, Registry

PREFIX_BYTES = 5
_REMEMBER_UNKNOWN_SECONDS = 60
_MOST_UNKNOWN = 10_000


class FramedParser:
    def __init__(self, url: str, still_wanted: Callable[[], bool]) -> None:
        self._registry = Registry(url, still_wanted)
        self.readers: dict[int, Parser] = {}
        self._unusable: dict[int, tuple[float, str]] = {}  # until when, and why

    def __call__(self, value: bytes) -> Any:
        if len(value) < PREFIX_BYTES or value[0]:
            raise RejectedError("malformed", "the value does not start with a zero byte and a schema's number")
        number = int.from_bytes(value[1:PREFIX_BYTES])
        read = self.readers.get(number) or self._learn(number)
        try:
            record = read(value[PREFIX_BYTES:])
        except Exception as error:  # the libraries raise whatever the bytes happen to lead to
            raise RejectedError("malformed", f"the value does not fit schema {number}: {error!r:.200}") from None
        if not isinstance(record, dict | list):
            raise RejectedError("malformed", f"schema {number} is not a record")
        return record

    def _learn(self, number: int) -> Parser:
        until, problem = self._unusable.get(number, (0, ""))
        if time.monotonic() >= until:
            try:
                self.readers[number] = self._reader(self._registry.by_number(number))
                return self.readers[number]
            except (LookupError, ValueError, TypeError, RecursionError) as error:
                problem = str(error)
            if len(self._unusable) > _MOST_UNKNOWN:
                self._unusable.clear()
            self._unusable[number] = (time.monotonic() + _REMEMBER_UNKNOWN_SECONDS, problem)
        raise RejectedError("unknown-schema", f"schema {number} can't be used: {problem:.200}")

    def _reader(self, entry: Entry) -> Parser:
        kind = entry.get("schemaType", "AVRO")
        if kind == "AVRO":
            return AvroReader(entry, self._registry)
        if kind == "PROTOBUF":
            from rcpd_streams.input.messages.protobuf import protobuf_reader  # slow to import

            return protobuf_reader(entry, self._registry)
        if kind == "JSON":
            return parse_json
        raise ValueError(f"it is {kind}, not Avro, Protobuf or JSON Schema")
