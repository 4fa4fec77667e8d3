"""A message's bytes to its fields, in each format that a topic may have."""

import csv
from collections.abc import Callable
from typing import Any

import msgspec

from rcpd_streams.input.dialect import EMPTY_IN_LOGS, Dialect

JSON_ERRORS = (ValueError, RecursionError, msgspec.MsgspecError)
_BYTE_ORDER_MARK = b"\xef\xbb\xbf"

Fields = dict[str, Any]
Parser = Callable[[bytes], Fields]


class RejectedError(Exception):
    """Its arguments are the reason and the detail."""


def parse_json(value: bytes) -> Fields:
    try:
        message = msgspec.json.decode(value.removeprefix(_BYTE_ORDER_MARK))
    except JSON_ERRORS as error:
        raise RejectedError("malformed", f"the value is not JSON: {error}") from None
    if not isinstance(message, dict):
        raise RejectedError("malformed", "the value is not a JSON object")
    return message


def line_parser(dialect: Dialect) -> Parser:
    names = dialect.columns

    def parse_line(value: bytes) -> Fields:
        # Bytes that are not UTF-8 matter only in a field that is used.
        line = value.removeprefix(_BYTE_ORDER_MARK).decode(errors="surrogateescape").rstrip("\r\n")
        if "\n" in line:
            raise RejectedError("malformed", "the value has several lines; send one a message")
        cells = _split(line, dialect.separator or ("\t" if "\t" in line else ","))
        if cells[len(names) :] == [""]:  # a separator at the end
            cells.pop()
        if len(cells) != len(names):
            raise RejectedError("malformed", f"the line has {len(cells)} fields, and --columns names {len(names)}")
        pairs = zip(names, map(str.strip, cells), strict=True)
        return {name: cell for name, cell in pairs if cell and cell != EMPTY_IN_LOGS}

    return parse_line


def _split(line: str, separator: str) -> list[str]:
    if separator == "\t" or '"' not in line:  # tab-separated logs quote nothing
        return line.split(separator)
    try:
        return next(csv.reader([line], delimiter=separator, strict=True))
    except csv.Error:
        raise RejectedError("malformed", "the line has a stray quote or an overlong field") from None
