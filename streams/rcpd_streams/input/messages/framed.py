"""Avro, Protobuf and JSON in Confluent's framing: a 0 and the schema's number or a 1 and its GUID, then the record."""

import re
import time
from collections.abc import Callable
from typing import Any
from uuid import UUID

from rcpd_streams.input.messages import SCHEMA_ID_HEADER
from rcpd_streams.input.messages.avro import AvroReader
from rcpd_streams.input.messages.formats import Parser, RejectedError, parse_json
from rcpd_streams.input.messages.registry import Entry, Registry

PREFIX_BYTES = {0: 5, 1: 17}  # by the first one
_GUIDS = 1 << 128  # a prefix, read as a number, is a GUID from here on
_REMEMBER_UNKNOWN_SECONDS = 60
_MOST_UNKNOWN = 10_000
_OBJECT = re.compile(r"( from)? <[^<>]* at 0x\w+>")


class FramedParser:
    def __init__(self, url: str, still_wanted: Callable[[], bool]) -> None:
        self._registry = Registry(url, still_wanted)
        self.readers: dict[int, Parser] = {}
        self._unusable: dict[int, tuple[float, str]] = {}  # until when, and why

    def __call__(self, value: bytes) -> Any:
        if not value or not 0 < (start := PREFIX_BYTES.get(value[0], 0)) <= len(value):
            raise RejectedError(
                "malformed", f"neither the value's start nor a {SCHEMA_ID_HEADER} header names a schema"
            )
        number = int.from_bytes(value[:start])
        read = self.readers.get(number) or self._learn(number)
        try:
            record = read(value[start:])
        except Exception as error:  # the libraries raise whatever the bytes happen to lead to
            problem = _OBJECT.sub("", f"{error!r:.200}")  # a dead letter is the same whichever worker writes it
            raise RejectedError("malformed", f"the value does not fit schema {_name(number)}: {problem}") from None
        if not isinstance(record, dict | list):
            raise RejectedError("malformed", f"schema {_name(number)} is not a record")
        return record

    def _learn(self, number: int) -> Parser:
        until, problem = self._unusable.get(number, (0, ""))
        if time.monotonic() >= until:
            try:
                registry = self._registry
                entry = registry.by_number(number) if number < _GUIDS else registry.by_guid(_name(number))
                self.readers[number] = self._reader(entry)
                return self.readers[number]
            except (AttributeError, LookupError, ValueError, TypeError, RecursionError) as error:
                problem = str(error)
            if len(self._unusable) > _MOST_UNKNOWN:
                self._unusable.clear()
            self._unusable[number] = (time.monotonic() + _REMEMBER_UNKNOWN_SECONDS, problem)
        raise RejectedError("unknown-schema", f"schema {_name(number)} can't be used: {problem:.200}")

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


def _name(number: int) -> str:
    return str(number if number < _GUIDS else UUID(int=number - _GUIDS))
