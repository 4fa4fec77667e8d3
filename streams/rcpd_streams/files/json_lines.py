"""JSON Lines, to columns of text."""

from collections.abc import Sequence
from typing import IO

import msgspec

from rcpd_streams.errors import UserError
from rcpd_streams.files.bad_rows import BadRows
from rcpd_streams.files.columns import TIMESTAMP, VIDEO_ID, VIEWS, Columns, block_of, join
from rcpd_streams.files.text import BLOCK_CHARACTERS, require_decoded


def is_json(head: Sequence[str]) -> bool:
    return any(line.lstrip().startswith(("{", "[")) for line in head)


def read_json_lines(head: list[str], rest: IO[str], metrics: Sequence[str], bad: BadRows) -> Columns:
    first = next(line.strip() for line in head if line.strip())
    if first.startswith("[") or first == "{":
        raise UserError("this is one JSON document, not one object a line; `jq -c '.[]'` converts an array")
    # As in a message, a missing or null count takes its default.
    defaults = {VIDEO_ID: "", TIMESTAMP: "", VIEWS: "1", **dict.fromkeys(metrics, "0")}
    blocks, seen, number, lines = [], set[str](), 0, head
    while lines:
        numbers, rows = [], []
        for line in lines:
            number += 1
            if line.strip() and (record := _decode(line, number, bad)) is not None:
                seen.update(defaults.keys() & record.keys())
                numbers.append(number)
                rows.append([_as_text(record.get(name), default) for name, default in defaults.items()])
        blocks.append(block_of(numbers, rows, len(defaults)))
        lines = rest.readlines(BLOCK_CHARACTERS)
    columns = join(list(defaults), blocks, [])
    if len(columns.lines):
        if missing := [name for name in defaults if name not in seen and name != VIEWS]:
            raise UserError(f"no object has the field {' or '.join(missing)}")
        if VIEWS not in seen:
            columns.notes.append(f"no object has the field {VIEWS}, so each is one view")
    return columns


def _decode(line: str, number: int, bad: BadRows) -> dict[str, object] | None:
    try:
        record = msgspec.json.decode(line)
    except (ValueError, RecursionError, msgspec.MsgspecError):
        record = None
    if not isinstance(record, dict):
        require_decoded(line, number)
        bad.add(number, "not a JSON object", line.strip())
    elif type(record.get(VIDEO_ID, "")) not in (str, int):
        bad.add(number, f"{VIDEO_ID} is neither text nor a whole number", line.strip())
    else:
        return record
    return None


def _as_text(value: object, default: str) -> str:
    if isinstance(value, float):  # spelled so that it has no exponent, and its point can't pass for a thousands mark
        return f"{value:.0f}" if value.is_integer() else f"{value:.9f}"
    return default if value is None else str(value)
