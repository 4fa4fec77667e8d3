"""JSON Lines, to columns of text."""

import re
from collections.abc import Iterator, Sequence
from typing import IO, Any

from rcpd_streams.common.errors import UserError
from rcpd_streams.input.dialect import VIEWS, Dialect, as_text, look_up
from rcpd_streams.input.files.bad_rows import BadRows
from rcpd_streams.input.files.columns import Columns, Header, block_of, join
from rcpd_streams.input.files.formats.text import BLOCK_CHARACTERS, require_decoded
from rcpd_streams.input.files.names import USUAL_COUNTS, first_usual, places_of
from rcpd_streams.input.messages.formats import Fields, RejectedError, parse_json

_DEEPEST = 4  # of the objects within objects that are searched for usual names
_STARTS_JSON = re.compile(r'\s*(\[\s*)?(\{\s*("|\}|$)|(?<=\[)\s*$)')


def is_json(head: Sequence[str]) -> bool:
    starts = [bool(_STARTS_JSON.match(line)) for line in head if line.strip()]
    return starts[0] or 2 * sum(starts) >= len(starts)


class JsonLines:
    def __init__(self, head: list[str], rest: IO[str], dialect: Dialect) -> None:
        first = next(line.strip() for line in head if line.strip())
        if first.startswith("[") or first == "{":
            raise UserError("this is one JSON document, not one object a line; `jq -c '.[]'` converts an array")
        self._head, self._rest, self._dialect = head, rest, dialect

    def headers(self) -> list[Header]:
        records = [record for line in self._head if (record := _decode(line)) is not None]
        names = list(dict.fromkeys(name for record in records for name in _names(record)))
        wanted = self._dialect.named_fields() + ([] if first_usual(names, USUAL_COUNTS) else [VIEWS])
        unconfirmed = [name for name in dict.fromkeys(wanted) if not places_of(names, name)]
        names += unconfirmed
        below = [[as_text(look_up(record, name)) for name in names] for record in records]
        return [Header(0, names, below, unconfirmed=len(unconfirmed))]

    def read(self, header: Header, places: list[int], bad: BadRows) -> Columns:
        """The first column names the video or the time, which no `true` or object can do."""
        names = [header.names[place] for place in places]
        # As in a message, a missing or null count is one view.
        counts_one = not (self._dialect.count_field or self._dialect.running_totals)
        defaults = ["1" if name == VIEWS and counts_one else "" for name in names]
        blocks, unseen, number, lines = [], set(names), 0, self._head
        while lines:
            numbers, rows = [], []
            for line in lines:
                number += 1
                if (record := _decode(line)) is None:
                    require_decoded(line, number)
                    if line.strip():
                        bad.add(number, "not a JSON object", line.strip())
                    continue
                values = [look_up(record, name) for name in names]
                if isinstance(values[0], bool | float | dict | list):
                    bad.add(number, f"{names[0]} is neither text nor a whole number", line.strip())
                    continue
                if unseen:
                    unseen -= {name for name, value in zip(names, values, strict=True) if value is not None}
                numbers.append(number)
                rows.append([as_text(value) or default for value, default in zip(values, defaults, strict=True)])
            blocks.append(block_of(numbers, rows, len(names)))
            lines = self._rest.readlines(BLOCK_CHARACTERS)
        absent = frozenset(unseen).difference(header.confirmed_names())
        if missing := absent.intersection(self._dialect.named_fields()):
            raise UserError(f"no object has the field {' or '.join(sorted(missing))}: {header.listing()}")
        return join(blocks, len(names))._replace(absent=absent)


def _decode(line: str) -> Fields | None:
    try:
        return parse_json(line.rstrip().removesuffix(",").encode())
    except (RejectedError, UnicodeEncodeError):
        return None


def _names(record: dict[str, Any], depth: int = 1) -> Iterator[str]:
    for name, value in record.items():
        if isinstance(value, dict) and depth < _DEEPEST:
            yield from (f"{name}.{inner}" for inner in _names(value, depth + 1))
        else:
            yield name
