"""Prints results as a table, JSON Lines or CSV. IDs and sites come from outside, and stay inert in each."""

import csv
import io
import json
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rcpd_streams.common.terminal import printable

FORMATS = ("table", "jsonl", "csv")
_MEASURES = ("mean_before", "mean_after", "relative_change", "interval_seconds", "statistic", "threshold")
REQUIRED_CHANGE_FIELDS = ("schema", "id", "video_id", "direction", "detected_at", "changed_at", *_MEASURES)
CHANGE_FIELDS = (*REQUIRED_CHANGE_FIELDS, "kind", "views_now")  # a topic may hold messages from before these two
SEGMENT_FIELDS = ("video_id", "direction", "changed_at", *_MEASURES)
NETWORK = "(all)"  # in place of a site, for people
# Fixed widths, with the ID last, let a table grow row by row.
_COLUMNS = {
    "detected_at": ("DETECTED", "<20"),
    "changed_at": ("CHANGED", "<20"),
    "direction": ("", "<4"),
    "kind": ("KIND", "<5"),
    "mean_before": ("BEFORE", ">11"),
    "mean_after": ("AFTER", ">11"),
    "relative_change": ("CHANGE", ">8"),
    "at": ("AT", "<20"),
    "since": ("SINCE", "<20"),
    "until": ("HOLDS UNTIL", "<20"),
    "views": ("VIEWS", ">13"),
    "plan": ("PLAN", ">13"),
    "highest": ("HIGHEST", ">13"),
    "bandwidth": ("BANDWIDTH", ">11"),
    "plan_bandwidth": ("PLAN", ">11"),
    "local": ("LOCAL", "<5"),
    "site": ("SITE", "<8"),
    "video_id": ("VIDEO", ""),
}

Record = Mapping[str, Any]


def with_site(fields: Sequence[str]) -> tuple[str, ...]:
    """It comes last, so that the others keep their places."""
    return (*fields, "site")


class RecordPrinter:
    def __init__(self, output_format: str, fields: Sequence[str]) -> None:
        self._format, self._fields = output_format, fields
        self._columns = {field: column for field, column in _COLUMNS.items() if field in fields}
        if isinstance(sys.stdout, io.TextIOWrapper):  # programs get UTF-8 in any locale
            sys.stdout.reconfigure(encoding=None if output_format == "table" else "utf-8", errors="backslashreplace")
        if output_format == "table":
            print("  ".join(format(title, width) for title, width in self._columns.values()).rstrip(), flush=True)
        elif output_format == "csv":
            print(",".join(fields), flush=True)

    def print(self, records: Iterable[Record]) -> None:
        if self._format == "csv":
            rows = ([_csv_cell(record.get(field)) for field in self._fields] for record in records)
            csv.writer(sys.stdout, lineterminator="\n").writerows(rows)
        else:
            spell = self._table_row if self._format == "table" else _json_line
            sys.stdout.writelines(spell(record) + "\n" for record in records)
        sys.stdout.flush()

    def _table_row(self, record: Record) -> str:
        cells = (format(table_cell(record, field), width) for field, (_, width) in self._columns.items())
        return "  ".join(cells).rstrip(" ")


def table_cell(record: Record, field: str) -> str:
    value = record.get(field, "")
    if field == "relative_change":
        return "from 0" if value is None else f"{value:+,.0%}"
    if field == "site" and not value:
        return NETWORK
    if isinstance(value, bool):
        return "yes" if value else "no"
    return table_number(value) if isinstance(value, int | float) else printable(str(value))


def table_number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.1f}" if abs(value) >= 1 else f"{value:.2g}"


def _json_line(record: Record) -> str:
    line = json.dumps(record, ensure_ascii=False)
    return line if line.isprintable() else json.dumps(record)


def _csv_cell(value: object) -> object:
    if not isinstance(value, str):
        return json.dumps(value) if isinstance(value, bool) else value
    text = printable(value)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text  # or a spreadsheet would run it
