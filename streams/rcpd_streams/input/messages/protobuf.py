"""Reads Protobuf messages by a registry's schema, which it has as the text of a .proto file."""

import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, json_format, message_factory

from rcpd_streams.input.messages.formats import Parser
from rcpd_streams.input.messages.registry import Entry, Registry

_MAIN = "rcpd-message.proto"
_SAFE_NAME = re.compile(r"(\w[\w.-]*/)*\w[\w.-]*")
_COMPILE_SECONDS = 60
# Confluent's registry long wrote a map as its entry's message with this option, which protoc refuses in a source.
_MAP_ENTRY, _MAP_MARK = re.compile(r"\boption\s+map_entry\s*=\s*true\s*;"), 2**29 - 1


def protobuf_reader(entry: Entry, registry: Registry) -> Parser:
    pool: Any = descriptor_pool.DescriptorPool()
    for file in _compiled(_sources(_MAIN, entry, registry, {})).file:
        _restore_maps(file.message_type)
        pool.Add(file)
    outermost = list(pool.FindFileByName(_MAIN).message_types_by_name.values())

    def read(body: bytes) -> Any:
        indexes, start = _message_indexes(body)
        kind = outermost[indexes[0]]
        for index in indexes[1:]:
            kind = kind.nested_types[index]
        message = message_factory.GetMessageClass(kind).FromString(body[start:])
        return json_format.MessageToDict(
            message, always_print_fields_with_no_presence=True, preserving_proto_field_name=True, descriptor_pool=pool
        )

    return read


def _sources(name: str, entry: Entry, registry: Registry, found: dict[str, str]) -> dict[str, str]:
    if not _SAFE_NAME.fullmatch(name):
        raise ValueError(f"it imports a file named {name!r}")
    found[name] = _MAP_ENTRY.sub(f"reserved {_MAP_MARK};", entry["schema"])
    for other in entry.get("references") or ():
        if other["name"] not in found:
            _sources(other["name"], registry.by_reference(other), registry, found)
    return found


def _restore_maps(messages: Any) -> None:
    for message in messages:
        _restore_maps(message.nested_type)
        if [each.start for each in message.reserved_range] == [_MAP_MARK]:
            message.options.map_entry = True
            del message.reserved_range[:], message.oneof_decl[:]
            for field in message.field:
                field.ClearField("proto3_optional")
                field.ClearField("oneof_index")


def _compiled(sources: dict[str, str]) -> Any:
    """In a process of its own, since protoc writes to standard error and may crash."""
    with tempfile.TemporaryDirectory(prefix="rcpd-proto-") as folder:
        try:
            for name, text in sources.items():
                (path := Path(folder, name)).parent.mkdir(parents=True, exist_ok=True)
                path.write_text(text, "utf-8")
            words = ["-I.", "--include_imports", "--descriptor_set_out=.compiled", _MAIN]
            command = [sys.executable, "-P", "-m", "grpc_tools.protoc", *words]
            done = subprocess.run(command, cwd=folder, capture_output=True, timeout=_COMPILE_SECONDS)
        except (NotADirectoryError, IsADirectoryError, FileExistsError, subprocess.TimeoutExpired) as error:
            raise ValueError(str(error)) from None
        if done.returncode:
            raise ValueError(done.stderr.decode(errors="replace").strip())
        return descriptor_pb2.FileDescriptorSet.FromString(Path(folder, ".compiled").read_bytes())


def _message_indexes(body: bytes) -> tuple[list[int], int]:
    """Which of the file's messages this is, and where it starts. Each number is a zigzag varint."""
    place = 0

    def number() -> int:
        nonlocal place
        value = 0
        for shift in range(0, 35, 7):
            value, place = value | (body[place] & 0x7F) << shift, place + 1
            if body[place - 1] < 0x80:
                break
        if value & 1:
            raise ValueError("a message index is negative")
        return value >> 1

    return [number() for _ in range(number())] or [0], place
