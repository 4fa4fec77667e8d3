"""A record's fields by name, however deep they lie."""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from typing import Any
from urllib.parse import unquote

import msgspec

from rcpd_streams.input.access_logs import is_notice, parse_line
from rcpd_streams.input.dialect import TIMESTAMP, VIDEO_ID, VIEWS

Fields = dict[str, Any]

CMCD, CMCD_INFIX = "cmcd", ".cmcd."
WRAPPED_LINES = ("log", "message", "body")  # where shippers put a line that they did not parse
OWN_FIELDS = (VIDEO_ID, TIMESTAMP, VIEWS)  # a record may lack these, and no line within it is asked for them
MOST_NAMES = 500  # of one record, among which the usual ones are looked for
_DEEPEST, _LONGEST_NAME = 4, 200  # of the objects within objects that are searched for usual names
_CMCD_ARGUMENT = re.compile(r"(?:^|[?&])CMCD=([^&#]*)")
_CMCD_PAIR = re.compile(r'([\w.-]+)(?:=(?:"((?:[^"\\]|\\.)*)"|([^,]*)))?')
_CMCD_KEYS = ("bl", "br", "bs", "cid", "d", "dl", "mtp", "nor", "nrr", "ot", "pr", "rtp", "sf", "sid", "st", "su", "tb")


def look_up(record: Any, field: str) -> Any:
    """The value of a field, or None. Dots lead into objects and arrays, unless they are part of a name.

    They also lead into text: an access-log line has its fields, and a URL has its CMCD keys under `cmcd`. What a
    shipper's record lacks is looked for in the line that it wraps, so `status` finds `log.status`.
    """
    value = _own_value(record, field)
    if (value is None or isinstance(value, dict)) and isinstance(record, dict) and field not in OWN_FIELDS:
        for name in WRAPPED_LINES:
            if isinstance(line := record.get(name), str) and (inner := _own_value(line, field)) is not None:
                return inner
    return value


def _own_value(record: Any, field: str) -> Any:
    if isinstance(record, dict) and (field in record or "." not in field):
        return record.get(field)
    name, _, key = field.partition(CMCD_INFIX)
    url = record.get(name) if key and isinstance(record, dict) else None  # that name may have dots in it
    if isinstance(url, str) and key in cmcd_in(url):
        return cmcd_in(url)[key]
    first, _, rest = field.partition(".")
    if isinstance(record, dict):
        record = record.get(first)
    elif isinstance(record, list) and first.isdecimal() and int(first) < len(record):
        record = record[int(first)]
    elif isinstance(record, str):
        if first != CMCD:
            return _own_value(_fields_in(record), field)
        record = cmcd_in(record)
    else:
        return None
    return _own_value(record, rest) if rest else record


def names_in(record: Fields, depth: int = 1) -> Iterator[str]:
    for name, value in record.items():
        if len(name) > _LONGEST_NAME:
            continue
        if isinstance(value, str) and name in WRAPPED_LINES:
            value = _fields_in(value) or value
        if isinstance(value, dict) and depth < _DEEPEST:
            yield from (f"{name}.{inner}" for inner in names_in(value, depth + 1))
        else:
            yield name
            if isinstance(value, str):
                yield from (f"{name}{CMCD_INFIX}{key}" for key in cmcd_keys_in(value))


def cmcd_keys_in(url: str) -> list[str]:
    """The standard ones only, since anyone can make up thousands of others."""
    return [key for key in cmcd_in(url) if key in _CMCD_KEYS] if "CMCD=" in url else []


@lru_cache(4)  # a message's fields are looked up one after another
def cmcd_in(url: str) -> dict[str, str]:
    """What a player says of itself in a URL or a query string, by CTA-5004."""
    if "CMCD=" not in url or not (argument := _CMCD_ARGUMENT.search(url)):
        return {}
    text = unquote(argument[1])
    text = text if "=" in text else unquote(text)  # CloudFront encodes a query string once more
    pairs = _CMCD_PAIR.findall(text)
    return {key: (quoted and re.sub(r"\\(.)", r"\1", quoted)) or plain or "true" for key, quoted, plain in pairs}


class _Formatted(str):
    line_format: str


def with_line_format(record: Any, line_format: str | None) -> Any:
    """Marks the line that a record wraps, so that every look into it goes by that format."""
    for name in WRAPPED_LINES if line_format and isinstance(record, dict) else ():
        if isinstance(record.get(name), str):
            record[name] = _Formatted(record[name])
            record[name].line_format = line_format
    return record


def wraps_notice(record: Fields) -> bool:
    return any(isinstance(line := record.get(name), str) and is_notice(line) for name in WRAPPED_LINES)


def _fields_in(text: str) -> Fields | None:
    return _parsed(text, text.line_format if isinstance(text, _Formatted) else None)


@lru_cache(4)
def _parsed(text: str, line_format: str | None) -> Fields | None:
    """A server may write its lines as JSON."""
    if not text.lstrip().startswith("{"):
        return parse_line(text, line_format)
    with suppress(ValueError, RecursionError, msgspec.MsgspecError):
        return dict(msgspec.json.decode(text.encode()))
    return None
