"""The records that one JSON document may hold."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from rcpd_streams.input.dates import look_like_times
from rcpd_streams.input.dialect import TIMESTAMP, VIDEO_ID, VIEWS, as_text
from rcpd_streams.input.names import SURE_IDS, USUAL_COUNTS, USUAL_TIMES, USUAL_URLS, best_named
from rcpd_streams.input.patterns import TooCostlyError
from rcpd_streams.input.records import MOST_NAMES, Fields, look_up, names_in

_Path = tuple[str, ...]
_Pair = tuple[Fields, Fields]  # the fields around a record, and its own

_DEEPEST = 8
ROWS_LOOKED_AT = _MOST_TABLES = 20
_FREE_COPIES, _COPIES_A_FIELD = 1_000_000, 8  # of the fields around the records
_MOST_LABELS = 100
_ABOUT_THE_ANSWER = ("meta", "errors", "columns", "columnHeaders", "links")
_NAMES_AND_ROWS = (("meta", "data"), ("columns", "data"), ("columns", "rows"), ("columnHeaders", "rows"))


def records_in(document: Any) -> list[Fields] | None:
    """The records of an array, or of a batch, each with the fields around it. None for what is one record at most.

    Raises TooCostlyError.
    """
    if isinstance(document, list):
        return _innermost(document) if _is_table(document) else None
    if not isinstance(document, dict) or not any(isinstance(value, list | dict) for value in document.values()):
        return None
    for read in (_prometheus_series, _open_telemetry_logs, _rows_under_names):
        if records := read(document):
            return records
    if (path := _table_path(document)) is None:
        return None
    around = {name: value for name, value in document.items() if not isinstance(value, list | dict)}
    return _joined([(around, record) for record in _innermost(_at(document, path))])


def _joined(pairs: list[_Pair]) -> list[Fields]:
    copies, own = sum(len(around) for around, _ in pairs), sum(len(record) + 1 for _, record in pairs)
    if copies > _FREE_COPIES + _COPIES_A_FIELD * own:
        raise TooCostlyError(f"the fields around {len(pairs):,} records are too many to copy into each")
    return [around | record for around, record in pairs]


def _is_table(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(each, dict) for each in value)


def _at(document: Any, path: _Path) -> Any:
    for name in path:
        document = document.get(name) if isinstance(document, dict) else None
    return document


def _tables(document: Fields, within: _Path) -> Iterator[_Path]:
    for name, value in document.items():
        if _is_table(value):
            yield *within, name
        elif isinstance(value, dict) and len(within) < _DEEPEST and name != "schema":
            yield from _tables(value, (*within, name))


def _table_path(document: Fields) -> _Path | None:
    """Of the only list of objects. Among several, it is the one with times, where the document has none."""
    if not (paths := list(islice(_tables(document, ()), _MOST_TABLES))):
        return None
    if len(paths) > 1 and not _has_time(document):
        paths = [path for path in paths if path[-1] not in _ABOUT_THE_ANSWER]
        paths = paths if len(paths) == 1 else [path for path in paths if _has_time(_at(document, path)[0])]
    if len(paths) != 1:
        return None
    return paths[0] if lists_records(names_in(document), _at(document, paths[0])[0]) else None


def lists_records(names: Iterable[str], first_rows_names: Iterable[str]) -> bool:
    """An event that names its video may well list other things, such as its subtitles."""
    if not best_named(list(islice(names, MOST_NAMES)), (*SURE_IDS, *USUAL_URLS)):
        return True
    return bool(best_named(list(islice(first_rows_names, MOST_NAMES)), USUAL_COUNTS))


def _names(record: Fields) -> list[str]:
    return list(islice(names_in(record), MOST_NAMES))


def _has_time(record: Fields) -> bool:
    names = _names(record)
    return any(look_like_times([as_text(look_up(record, names[at]))]) for at in best_named(names, USUAL_TIMES)[:2])


def _innermost(table: list[Fields]) -> list[Fields]:
    """A list's objects may only group the records, as the zones in a GraphQL answer do."""
    for _ in range(_DEEPEST):
        found = ((row, path) for row in table[:ROWS_LOOKED_AT] if (path := _table_path(row)))
        group, path = next(found, ({}, ()))
        if not path or _has_time(group):
            break
        first = _at(group, path)[0]
        if not (len(group) == 1 or _has_time(first) or best_named(_names(first), USUAL_COUNTS) or _table_path(first)):
            break
        table = _joined([pair for row in table for pair in _ungrouped(row, path)])
    return table


def _ungrouped(group: Fields, path: _Path) -> list[_Pair]:
    """Each record stands first in its own list too, so that a name such as `items.0.id` leads to it."""
    if not _is_table(rows := _at(group, path)):
        return [] if rows == [] else [({}, group)]
    return [(group, _nested(path, [row]) | row) for row in rows]


def _nested(path: _Path, value: Any) -> Fields:
    return {path[0]: _nested(path[1:], value) if path[1:] else value}


def _rows_under_names(document: Fields) -> list[Fields] | None:
    """Rows as arrays, as ClickHouse's JSONCompact and pandas' `split` have them."""
    for heads, rows in ((document.get(one), document.get(other)) for one, other in _NAMES_AND_ROWS):
        if isinstance(heads, list) and isinstance(rows, list):
            names = [head.get("name") if isinstance(head, dict) else head for head in heads]
            are_named = all(isinstance(name, str) for name in names)
            if are_named and all(isinstance(row, list) and len(row) == len(names) for row in rows):
                return [dict(zip(names, row, strict=True)) for row in rows]  # type: ignore[arg-type]
    return None


def _open_telemetry_logs(document: Fields) -> list[Fields] | None:
    """A record's attributes, and its resource's, become its fields."""
    pairs = []
    try:
        for resource in document.get("resourceLogs", ()):
            around = _attributes(resource.get("resource", {}).get("attributes", ())) | resource
            for row in (row for scope in resource.get("scopeLogs", ()) for row in scope.get("logRecords", ())):
                own = {"scopeLogs": [{"logRecords": [row]}], "body": _plain_value(row.get("body", {}))}
                times = (row.get(name) for name in ("timeUnixNano", "observedTimeUnixNano"))
                own[TIMESTAMP] = next((time for time in times if time not in (None, 0, "0")), None)
                pairs.append((around, row | own | _attributes(row.get("attributes", ()))))
    except (AttributeError, KeyError, TypeError, RecursionError):
        return None
    return _joined(pairs)


def _attributes(pairs: Any) -> Fields:
    return {str(pair["key"]): _plain_value(pair.get("value", {})) for pair in pairs}


def _plain_value(typed: Fields) -> Any:
    if "kvlistValue" in typed:
        return _attributes(typed["kvlistValue"].get("values", ()))
    return next(iter(typed.values()), None)


def _prometheus_series(document: Fields) -> list[Fields] | None:
    if _at(document, ("data", "resultType")) != "matrix" or not _is_table(results := _at(document, ("data", "result"))):
        return None
    try:
        labels = [dict(series["metric"]) for series in results]
        points = [(own, *point) for own, series in zip(labels, results, strict=True) for point in series["values"]]
        # With no usual name among the labels, the one that tells the series apart is the ID.
        names = list(dict.fromkeys(name for own in labels for name in own))[:_MOST_LABELS]
        telling = [name for name in names if len({own.get(name) for own in labels}) > 1] or names[-1:]
        label = telling[0] if len(telling) == 1 and not best_named(names, SURE_IDS) else None
        pairs = [
            (own, ({VIDEO_ID: own.get(label)} if label else {}) | {TIMESTAMP: time, VIEWS: value})
            for own, time, value in points
        ]
    except (AttributeError, KeyError, TypeError, ValueError):
        return None
    return _joined(pairs)
