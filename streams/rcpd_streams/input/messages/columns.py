"""Takes the wanted fields out of many messages at once. One that it can't vouch for is marked, to be read alone."""

from collections.abc import Callable, Sequence
from itertools import chain, repeat
from operator import attrgetter, itemgetter
from typing import Any

import msgspec

from rcpd_streams.input.access_logs import FORMATS, as_rfc_3339
from rcpd_streams.input.dialect import EMPTY_IN_LOGS
from rcpd_streams.input.messages.formats import JSON_ERRORS
from rcpd_streams.input.records import CMCD, WRAPPED_LINES

# A list for each name, with None where a message lacks the field, and the places of the doubtful messages.
Columns = tuple[list[list[Any]], list[int]]
Splitter = Callable[[list[bytes]], Columns]

_Leaf = str | int | float | bool | None


def decode_all(decode: Callable[[bytes], Any], values: list[bytes], stand_in: Any) -> tuple[list[Any], list[int]]:
    """With the stand-in for each that fails, and their places."""
    messages: list[Any] = []
    failed, unread = [], iter(values)
    while len(messages) < len(values):
        try:
            messages.extend(map(decode, unread))
        except JSON_ERRORS:
            failed.append(len(messages))
            messages.append(stand_in)
    return messages, failed


def json_splitter(names: Sequence[str]) -> Splitter | None:
    """None for names that lead into arrays or text, or both to a value and through it."""
    paths = [name.split(".") for name in names]
    if any(part.isdecimal() or part in (CMCD, *WRAPPED_LINES) for path in paths if len(path) > 1 for part in path):
        return None
    if any(other.startswith(f"{name}.") for name in names for other in names):
        return None
    attributes = {part: f"field_{number}" for number, part in enumerate(dict.fromkeys(chain(*paths)))}
    message = _struct(paths, attributes)
    decode, getters = (
        msgspec.json.Decoder(message).decode,
        [attrgetter(".".join(map(attributes.__getitem__, path))) for path in paths],
    )

    def split(values: list[bytes]) -> Columns:
        messages, failed = decode_all(decode, values, message())
        return [list(map(getter, messages)) for getter in getters], failed

    return split


def _struct(paths: list[list[str]], attributes: dict[str, str]) -> Any:
    fields: list[Any] = []
    renamed = {}
    for first in dict.fromkeys(path[0] for path in paths):
        inner = [path[1:] for path in paths if path[0] == first and len(path) > 1]
        kind: Any = _struct(inner, attributes) if inner else _Leaf
        fields.append((attributes[first], kind, msgspec.field(default_factory=kind) if inner else None))
        renamed[attributes[first]] = first
    # A key with dots in it goes before the nested field of that name, so a message that has one must fail here.
    for number, name in enumerate(dict.fromkeys(".".join(path) for path in paths if len(path) > 1)):
        fields.append((f"dotted_{number}", msgspec.UnsetType, msgspec.UNSET))
        renamed[f"dotted_{number}"] = name
    return msgspec.defstruct("Fields", fields, rename=renamed, gc=False)


def delimited_splitter(names: Sequence[str], columns: Sequence[str], separator: str | None) -> Splitter | None:
    if len(set(columns)) < len(columns) or any(name not in columns and "." in name for name in names):
        return None

    def split(values: list[bytes]) -> Columns:
        lines = _lines(values)
        between = separator or ("\t" if "\t" in lines[0] else ",")
        rows, blank = list(map(str.split, lines, repeat(between))), [""] * len(columns)
        # Quotes, notes and the other separator each need the care of the reader for one line.
        signs = ['"'] * (between != "\t") + ["\t"] * (between == "," and not separator)
        failed = [place for place, row in enumerate(rows) if len(row) != len(columns) or row[0][:1] in ("#", "\ufeff")]
        text = "".join(lines)
        if any(sign in text for sign in signs):
            failed += [place for place, line in enumerate(lines) if any(sign in line for sign in signs)]
        if len(columns) == 1:
            failed += [place for place, line in enumerate(lines) if not line]
        for place in failed:
            rows[place] = blank
        cells = (
            map(itemgetter(columns.index(name)), rows) if name in columns else repeat("", len(rows)) for name in names
        )
        return [_or_none(list(map(str.strip, column))) for column in cells], failed

    return split


def log_splitter(names: Sequence[str]) -> Splitter | None:
    pattern = FORMATS["combined"]
    if any("." in name for name in names):
        return None
    stand_in = pattern.match('- - - [01/Jan/1970:00:00:00] "-" - -')

    def split(values: list[bytes]) -> Columns:
        lines = _lines(values)
        matches: list[Any] = list(map(pattern.match, lines))
        # A line that could be JSON, or has an escape, is left to the reader for one line.
        failed = [at for at, line in enumerate(lines) if not matches[at] or line[0] in '{["#' or "\\x" in line]
        for place in failed:
            matches[place] = stand_in
        found = {name: list(map(itemgetter(name), matches)) for name in names if name in pattern.groupindex}
        found |= {name: _or_none(cells) for name, cells in found.items() if name not in ("time", "url")}
        if "time" in found:
            found["time"] = list(map(as_rfc_3339, found["time"]))
        return [found.get(name) or [None] * len(lines) for name in names], failed

    return split


def _lines(values: list[bytes]) -> list[str]:
    """An empty one stands for a value that is not one line of UTF-8."""
    try:
        if len(lines := b"\n".join(values).decode().split("\n")) == len(values):
            return lines
    except UnicodeDecodeError:
        pass
    texts = (value.rstrip(b"\r\n").decode(errors="replace") for value in values)
    return ["" if "\n" in text or "\ufffd" in text else text for text in texts]


def _or_none(cells: list[Any]) -> list[Any]:
    return (
        [None if cell in ("", EMPTY_IN_LOGS) else cell for cell in cells]
        if "" in cells or EMPTY_IN_LOGS in cells
        else cells
    )
