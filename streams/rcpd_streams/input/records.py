"""A record's fields by name, however deep they lie, and the records that one object may hold."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any
from urllib.parse import unquote

from rcpd_streams.input.access_logs import parse_line
from rcpd_streams.input.names import SURE_IDS, USUAL_COUNTS, USUAL_URLS, best_named

Fields = dict[str, Any]

CMCD = "cmcd"
_DEEPEST = 4  # of the objects within objects that are searched for usual names
WRAPPED_LINES = ("log", "message")  # where shippers put a line that they did not parse
_CMCD_ARGUMENT = re.compile(r"(?:^|[?&])CMCD=([^&#]*)")
_CMCD_PAIR = re.compile(r'([\w.-]+)(?:=(?:"((?:[^"\\]|\\.)*)"|([^,]*)))?')


def look_up(record: Any, field: str) -> Any:
    """The value of a field, or None. Dots lead into objects and arrays, unless they are part of a name.

    They also lead into text: an access-log line has its fields, and a URL has its CMCD keys under `cmcd`.
    """
    if isinstance(record, dict) and (field in record or "." not in field):
        return record.get(field)
    first, _, rest = field.partition(".")
    if isinstance(record, dict):
        record = record.get(first)
    elif isinstance(record, list) and first.isdecimal() and int(first) < len(record):
        record = record[int(first)]
    elif isinstance(record, str):
        record = cmcd_in(record) if first == CMCD else (_parsed_line(record) or {}).get(first)
    else:
        return None
    return look_up(record, rest) if rest else record


def names_in(record: Fields, depth: int = 1) -> Iterator[str]:
    for name, value in record.items():
        if isinstance(value, str) and name in WRAPPED_LINES:
            value = _parsed_line(value) or value
        if isinstance(value, dict) and depth < _DEEPEST:
            yield from (f"{name}.{inner}" for inner in names_in(value, depth + 1))
        else:
            yield name
            if isinstance(value, str):
                yield from (f"{name}.{CMCD}.{key}" for key in cmcd_in(value))


def cmcd_in(url: str) -> dict[str, str]:
    """What a player says of itself in a URL or a query string, by CTA-5004."""
    if "CMCD=" not in url or not (argument := _CMCD_ARGUMENT.search(url)):
        return {}
    text = unquote(argument[1])
    text = text if "=" in text else unquote(text)  # CloudFront encodes a query string once more
    pairs = _CMCD_PAIR.findall(text)
    return {key: re.sub(r"\\(.)", r"\1", quoted) or plain or "true" for key, quoted, plain in pairs}


def records_in(document: Any) -> list[Fields] | None:
    """The records of an array, or of a batch, each with the fields around it. None for what is one record at most."""
    if isinstance(document, list):
        return document if _is_table(document) else None
    if not isinstance(document, dict) or not any(isinstance(value, list | dict) for value in document.values()):
        return None
    if (series := _prometheus_series(document)) is not None:
        return series
    tables = list(_tables(document, 1))
    if len(tables) != 1:
        return None
    around = {name: value for name, value in document.items() if not isinstance(value, list | dict)}
    # An event that names its video may well list other things, such as its subtitles.
    if best_named(list(names_in(document)), (*SURE_IDS, *USUAL_URLS)) and not best_named(
        list(tables[0][0]), USUAL_COUNTS
    ):
        return None
    return [around | record for record in tables[0]]


def _is_table(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(each, dict) for each in value)


def _tables(document: Fields, depth: int) -> Iterator[list[Fields]]:
    for name, value in document.items():
        if _is_table(value):
            yield value
        elif isinstance(value, dict) and depth < _DEEPEST and name != "schema":
            yield from _tables(value, depth + 1)


def _prometheus_series(document: Fields) -> list[Fields] | None:
    if look_up(document, "data.resultType") != "matrix" or not _is_table(results := look_up(document, "data.result")):
        return None
    try:
        labels = [dict(series["metric"]) for series in results]
        points = [(own, *point) for own, series in zip(labels, results, strict=True) for point in series["values"]]
        # With no usual name among the labels, the one that tells the series apart is the ID.
        names = list(dict.fromkeys(name for own in labels for name in own))
        telling = [name for name in names if len({own.get(name) for own in labels}) > 1] or names[-1:]
        label = telling[0] if len(telling) == 1 and not best_named(names, SURE_IDS) else None
        return [
            own | ({"video_id": own.get(label)} if label else {}) | {"timestamp": time, "views": value}
            for own, time, value in points
        ]
    except (KeyError, TypeError, ValueError):
        return None


_parsed_line = lru_cache(4)(parse_line)  # a message's fields are looked up one after another
