"""A message's bytes to its fields, in each format that a topic may have."""

import csv
from collections.abc import Callable, Sequence
from typing import Any

import msgspec

from rcpd_streams.input.access_logs import is_notice, parse_line
from rcpd_streams.input.dialect import EMPTY_IN_LOGS
from rcpd_streams.input.records import Fields

JSON_ERRORS = (ValueError, RecursionError, msgspec.MsgspecError)
_BYTE_ORDER_MARK = b"\xef\xbb\xbf"

Parser = Callable[[bytes], Any]


class RejectedError(Exception):
    """Its arguments are the reason and the detail."""


def parse_json(value: bytes) -> Fields | list[Any]:
    try:
        message = msgspec.json.decode(value.removeprefix(_BYTE_ORDER_MARK))
    except UnicodeError:
        raise RejectedError("malformed", "the value is not JSON, since its encoding is not UTF-8") from None
    except JSON_ERRORS as error:
        raise RejectedError("malformed", f"the value is not JSON: {error}") from None
    if not isinstance(message, dict | list):
        raise RejectedError("malformed", "the value is not a JSON object")
    return message


def parse_json_or_log_line(value: bytes, line_format: str | None = None) -> Fields | list[Any] | None:
    """None for a line of a server's error log."""
    try:
        return parse_json(value)
    except RejectedError:
        if value.count(b"\n") > value.endswith(b"\n") or value.startswith(b"{"):
            raise
        line = value.decode(errors="backslashreplace")
        if (fields := parse_line(line, line_format)) is not None or is_notice(line):
            return fields
        if line_format:
            raise RejectedError("malformed", "the value is not JSON, and does not fit --line-format") from None
        raise


def parse_delimited(value: bytes, names: Sequence[str], separator: str | None, usual: str = ",") -> Fields:
    """With no `separator`, it is a tab if the line has one, and else the usual one."""
    # Bytes that are not UTF-8 matter only in a field that is used.
    line = value.removeprefix(_BYTE_ORDER_MARK).decode(errors="surrogateescape").rstrip("\r\n")
    if "\n" in line:
        raise RejectedError("malformed", "the value has several lines")
    cells = _split(line, separator or ("\t" if "\t" in line else usual))
    if cells[len(names) :] == [""]:  # a separator at the end
        cells.pop()
    if len(cells) != len(names):
        raise RejectedError("malformed", f"the line has {len(cells)} fields, and --columns names {len(names)}")
    pairs = zip(names, map(str.strip, cells), strict=True)
    return {name: cell for name, cell in pairs if cell and cell != EMPTY_IN_LOGS}


def _split(line: str, separator: str) -> list[str]:
    if separator == "\t" or '"' not in line:  # tab-separated logs quote nothing
        return line.split(separator)
    try:
        return next(csv.reader([line], delimiter=separator, strict=True))
    except csv.Error:
        raise RejectedError("malformed", "the line has a stray quote or an overlong field") from None
