"""Cuts a message that holds several records or lines into one piece for each."""

import re
from collections.abc import Iterable
from contextlib import suppress

import msgspec

from rcpd_streams.input.batches import ROWS_LOOKED_AT, lists_records
from rcpd_streams.input.messages.formats import JSON_ERRORS, RejectedError
from rcpd_streams.input.patterns import TooCostlyError
from rcpd_streams.input.records import Fields

_MOST_PIECES = 250_000
_MOST_GROWTH, _MOST_BYTES = 100, 2**27
_ITEMS, _MEMBERS = msgspec.json.Decoder(list[msgspec.Raw]), msgspec.json.Decoder(dict[str, msgspec.Raw])
_TABLE = re.compile(rb"\[\s*\{")


class Room:
    """What a batch may grow to, since each piece has the key, and the fields around the batch."""

    def __init__(self, value: bytes, key: bytes | None) -> None:
        self._key_bytes = len(key or b"")
        self._most_bytes = min(_MOST_GROWTH * (len(value) + self._key_bytes), _MOST_BYTES)

    def check(self, pieces: int, size: int) -> None:
        if pieces > _MOST_PIECES:
            raise RejectedError("too-large", f"the value holds over {_MOST_PIECES} records")
        if size + pieces * self._key_bytes > self._most_bytes:
            raise TooCostlyError("the batch's records, each with the key and the fields around it, are too large")

    def checked(self, pieces: list[bytes], added_bytes: int = 0) -> list[bytes]:
        self.check(len(pieces), sum(map(len, pieces)) + added_bytes * len(pieces))
        return pieces


def lines_in(value: bytes) -> list[bytes]:
    return list(filter(bytes.strip, value.splitlines() if b"\r" in value else value.split(b"\n")))  # which is quicker


def written_anew(records: Iterable[Fields], room: Room) -> list[bytes]:
    pieces, size = [], 0
    for piece in map(msgspec.json.encode, records):
        pieces.append(piece)
        room.check(len(pieces), size := size + len(piece))
    return pieces


def of_array(value: bytes, room: Room) -> list[bytes] | None:
    """As they are written. None where only `records_in` can tell."""
    rows = _rows(value)
    return rows and room.checked(rows)


def under_a_key(value: bytes, room: Room) -> list[bytes] | None:
    """As `of_array`, for an object with one array and some plain fields."""
    try:
        members = _MEMBERS.decode(value)
        (name,) = (name for name, member in members.items() if memoryview(member)[0] in b"[{")
        rows = _rows(members.pop(name))
        around, first = {name: msgspec.json.decode(each) for name, each in members.items()}, _first(rows)
        start = msgspec.json.encode(around)[:-1] + b","
    except JSON_ERRORS:
        return None
    if (
        not rows
        or name == "resourceLogs"
        or around.keys() & first.keys()
        or not lists_records(around | {name: []}, first)
    ):
        return None
    if not around:
        return room.checked(rows)
    pieces = [start + row[1:] for row in room.checked(rows, len(start)) if b'"' in row]
    return pieces if len(pieces) == len(rows) else None  # an empty record can't follow a comma


def _first(rows: list[bytes] | None) -> Fields:
    return dict(msgspec.json.decode(rows[0])) if rows else {}


def _rows(array: bytes | msgspec.Raw) -> list[bytes] | None:
    """If all are objects, and the first ones have no lists of objects within."""
    with suppress(*JSON_ERRORS):
        rows = list(map(bytes, _ITEMS.decode(array)))
        # Every other kind of value sorts before an object.
        if rows and min(rows).startswith(b"{") and not _TABLE.search(b"".join(rows[:ROWS_LOOKED_AT])):
            return rows
    return None
