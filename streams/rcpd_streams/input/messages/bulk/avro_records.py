"""Finds named fields in Avro records. It steps over the other fields, and leaves the values' meaning to fastavro."""

import io
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import fastavro
import numba
import numpy as np

from rcpd.compiling import compiled, kernel
from rcpd_streams.input.machine_code import (
    BYTES,
    CELLS,
    FAILED,
    FLAGS,
    NUMBERS,
    TABLE,
    ZERO,
    Bytes,
    Flags,
    Numbers,
    byte,
    utf8_end,
    varint,
)
from rcpd_streams.input.messages.avro import AvroReader, as_json
from rcpd_streams.input.messages.bulk.cmcd import with_cmcd
from rcpd_streams.input.messages.bulk.columns import Spelling, Split, Splitter, split_by
from rcpd_streams.input.messages.spans import Spans
from rcpd_streams.input.records import OWN_FIELDS, WRAPPED_LINES
from rcpd_streams.input.times import MICROSECONDS_BELOW, MILLISECONDS_BELOW, SECONDS_BELOW

# A schema becomes a list of steps, each with two numbers.
_NUMBER = 0  # a whole number from the first to the second
_SKIP = 1  # so many bytes
_BYTES, _STRING, _UUID = 2, 3, 4
_BRANCH = 5  # take one of so many jumps that follow
_JUMP = 6  # to this step
_ITEMS = 7  # the next item of an array or a map, or at its end a jump
_START, _STOP = 8, 9  # of this column's cell

_SIZES = {"null": 0, "boolean": 1, "float": 4, "double": 8}
_LONGEST_SECONDS, _DAY_SECONDS = 2**33, 86_400
_RANGES = {  # within which fastavro can turn a number into a date or a time
    "date": (-(2**16), 2**16),
    "time-millis": (0, _DAY_SECONDS * 10**3 - 1),
    "time-micros": (0, _DAY_SECONDS * 10**6 - 1),
    **{
        f"{local}timestamp-{unit}": (-_LONGEST_SECONDS * per_second, _LONGEST_SECONDS * per_second)
        for local in ("", "local-")
        for unit, per_second in (("millis", 10**3), ("micros", 10**6))
    },
}
_EPOCH_BOUNDS = {
    "timestamp-millis": (SECONDS_BELOW, MILLISECONDS_BELOW),
    "timestamp-micros": (MILLISECONDS_BELOW, MICROSECONDS_BELOW),
}
_DIGITS = 19
_UUID_SHAPE = np.frombuffer(b"00000000-0000-0000-0000-000000000000", np.uint8)
_MOST_STEPS = 10_000


class _UnfitError(Exception):
    """The schema's messages are read alone."""


class _Avro:
    def __init__(self, branches: list[Any], is_union: bool) -> None:
        schema = branches if is_union else branches[0]
        self._array = fastavro.parse_schema({"type": "array", "items": schema})
        self._is_union = is_union
        self._is_text = all(each["type"] in ("string", "null") and "logicalType" not in each for each in branches)
        self._branches = branches

    def values(self, cells: Spans) -> list[Any]:
        """Cells in a row are the items of an array."""
        array = io.BytesIO()
        fastavro.schemaless_writer(array, "long", len(cells))
        array.write(cells.joined() + b"\0")
        array.seek(0)
        values: Any = fastavro.schemaless_reader(array, self._array)
        return values if set(map(type, values)) <= {str, int} else list(map(as_json, values))

    def digits(self, cells: Spans, of_times: bool = False) -> Spans:
        if self._is_text:
            return self.texts(cells)
        digits, starts = np.empty(_DIGITS * len(cells), np.uint8), np.empty(len(cells), np.int64)
        bounds = np.array([_digit_bounds(each, of_times) for each in self._branches], np.int64)
        _spell(cells.data, cells.starts, cells.stops, self._is_union, bounds, digits, starts)
        return Spans(digits, starts, np.arange(1, len(cells) + 1) * _DIGITS)

    def texts(self, cells: Spans) -> Spans:
        """After a byte for its branch, if any, and one or two for its length."""
        first = cells.starts + self._is_union
        branch, low, high = (cells.data.take(at, mode="clip") >= 0x80 for at in (cells.starts, first, first + 1))
        starts = first + 1 + low
        is_text = self._is_text & (starts < cells.stops) & ~(low & high) & ~(branch & self._is_union)
        return Spans(cells.data, starts, cells.stops).only(is_text)


def _digit_bounds(schema: dict[str, Any], of_times: bool) -> tuple[int, int]:
    """The numbers of this type whose digits, as text, would mean the same."""
    if "logicalType" not in schema:
        return 0, 2**63 - 1 if schema["type"] in ("int", "long") else 0
    return _EPOCH_BOUNDS.get(schema["logicalType"], (0, 0)) if of_times and schema["type"] == "long" else (0, 0)


class _Program:
    def __init__(self, reader: AvroReader, names: Sequence[str]) -> None:
        self._named, self._names = reader.named, names
        self.steps: list[list[int]] = []
        self.spellings: dict[str, Spelling] = {}
        self._add(reader.schema, "")

    def _step(self, kind: int, first: int = 0, second: int = 0) -> list[int]:
        if len(self.steps) > _MOST_STEPS:
            raise _UnfitError
        self.steps.append([kind, first, second])
        return self.steps[-1]

    def _resolved(self, schema: Any) -> Any:
        return self._named.get(schema, {"type": schema}) if isinstance(schema, str) else schema

    def _add(self, schema: Any, within: str | None) -> None:
        """`within` is the start of the names that lead into it, or None if none does."""
        schema = self._resolved(schema)
        if isinstance(schema, list):
            self._add_union(schema, within)
        elif "fields" in schema:
            for field in schema["fields"]:
                self._add_field(field["type"], None if within is None else within + field["name"], field["name"])
        elif within is not None and schema["type"] != "null":  # a name that leads into text, an array or a map
            raise _UnfitError
        elif schema["type"] in ("array", "map"):
            first, items = len(self.steps), self._step(_ITEMS)
            if schema["type"] == "map":
                self._step(_STRING)
            self._add(schema["items" if schema["type"] == "array" else "values"], None)
            self._step(_JUMP, first)
            items[1] = len(self.steps)
        else:
            self._add_plain(schema)

    def _add_field(self, schema: Any, name: str | None, own_name: str) -> None:
        leads_on = name is not None and any(each.startswith(f"{name}.") for each in self._names)
        if name is not None and ("." in own_name or (name in self._names and (leads_on or name in self.spellings))):
            raise _UnfitError
        if name is None or name not in self._names:
            return self._add(schema, f"{name}." if leads_on else None)
        branches = list(map(self._resolved, schema if isinstance(schema, list) else [schema]))
        if (
            any(branch["type"] in ("record", "error", "array", "map", "fixed") for branch in branches)
            or schema == "null"
        ):
            raise _UnfitError
        self.spellings[name] = _Avro(branches, isinstance(schema, list))
        self._step(_START, self._names.index(name))
        self._add(schema, None)
        self._step(_STOP, self._names.index(name))

    def _add_union(self, branches: list[Any], within: str | None) -> None:
        self._step(_BRANCH, len(branches))
        starts, ends = [self._step(_JUMP) for _ in branches], []
        for branch, start in zip(branches, starts, strict=True):
            start[1] = len(self.steps)
            self._add(branch, within)
            ends.append(self._step(_JUMP))
        for end in ends:
            end[1] = len(self.steps)

    def _add_plain(self, schema: dict[str, Any]) -> None:
        kind, meaning = schema["type"], schema.get("logicalType", "")
        if meaning == "decimal" and not schema.get("precision"):  # which fastavro can't read
            raise _UnfitError
        if kind in ("int", "long"):
            self._step(_NUMBER, *_RANGES.get(meaning, (-(2**63), 2**63 - 1)))
        elif kind == "enum":
            self._step(_NUMBER, 0, len(schema["symbols"]) - 1)
        elif kind in ("string", "bytes"):
            self._step(_BYTES if kind == "bytes" else _UUID if meaning == "uuid" else _STRING)
        elif kind == "fixed" or kind in _SIZES:
            self._step(_SKIP, schema["size"] if kind == "fixed" else _SIZES[kind])
        else:
            raise _UnfitError


def avro_splitter(names: Sequence[str], reader: AvroReader) -> Splitter | None:
    if reader.is_recursive or not (isinstance(reader.schema, dict) and "fields" in reader.schema):
        return None
    if not (split_own := with_cmcd(partial(_field_splitter, reader), names)):
        return None
    may_wrap = any(field["name"] in WRAPPED_LINES for field in reader.schema["fields"])

    def split(values: Spans) -> Iterator[Split]:
        for rows, columns in split_own(values):
            if may_wrap:  # what a record lacks may be in its line
                named = (column for name, column in zip(names, columns, strict=True) if name not in OWN_FIELDS)
                lacks = sum((column.each(lambda value: value is None, np.bool_) for column in named), rows * 0) > 0
                rows, columns = rows[~lacks], [column.take(~lacks) for column in columns]
            yield Split(rows, columns)

    return split


def _field_splitter(reader: AvroReader, names: Sequence[str]) -> Splitter | None:
    try:
        program = _Program(reader, names)
    except (_UnfitError, RecursionError, LookupError, TypeError, ValueError):
        return None
    spellings = [program.spellings.get(name) or _Avro([{"type": "null"}], is_union=False) for name in names]
    steps = np.array(program.steps, np.int64).reshape(-1, 3)
    return lambda values: split_by(_find, values, spellings, steps, np.zeros(len(steps), np.int64))


@compiled
def _text_end(data: Bytes, at: int, stop: int, kind: int) -> int:
    length, at = varint(data, at, stop)
    if at == FAILED or not 0 <= length <= stop - at or (kind == _UUID and length != len(_UUID_SHAPE)):
        return FAILED
    end, highest = at + length, 0
    if kind == _UUID:
        for place in range(length):
            each = byte(data, at + place)
            is_hex = ord("0") <= each <= ord("9") or ord("a") <= each | 0x20 <= ord("f")
            if not (each == ord("-") if _UUID_SHAPE[place] == ord("-") else is_hex):
                return FAILED
    elif kind == _STRING:
        for place in range(at, end):
            highest |= byte(data, place)
        while highest >= 0x80 and 0 <= at < end:
            at = at + 1 if byte(data, at) < 0x80 else utf8_end(data, at, end)
    return FAILED if at == FAILED else end


@compiled
def _walk(data: Bytes, at: int, stop: int, steps: Numbers, items_left: Numbers, cells: Numbers, row: int) -> bool:
    step = 0
    while step < len(steps) and 0 <= at <= stop:
        own, kind, first, step = step, steps[step, 0], steps[step, 1], step + 1
        if kind == _SKIP:
            at += first
        elif kind == _JUMP:
            step = first
        elif kind >= _START:
            cells[first, kind - _START, row] = at
        elif kind in (_BYTES, _STRING, _UUID):
            at = _text_end(data, at, stop, kind)
        elif kind == _ITEMS and items_left[own]:
            items_left[own] -= 1
        else:
            number, at = varint(data, at, stop)
            if kind == _NUMBER:
                at = at if first <= number <= steps[own, 2] else FAILED
            elif kind == _BRANCH:
                step, at = step + number, at if 0 <= number < first else FAILED
            elif 0 <= number <= stop - at:  # a block that gives its size in bytes is rare
                items_left[own], step = max(number - 1, 0), step if number else first
            else:
                at = FAILED
    return at == stop and step == len(steps)


@kernel(BYTES, NUMBERS, NUMBERS, TABLE, NUMBERS, CELLS, FLAGS)
def _find(
    data: Bytes, starts: Numbers, stops: Numbers, steps: Numbers, items_left: Numbers, cells: Numbers, sure: Flags
) -> None:
    for row in range(len(starts)):
        sure[row] = _walk(data, starts[row], stops[row], steps, items_left, cells, row)
        if not sure[row]:
            for step in range(len(items_left)):
                items_left[step] = 0


@kernel(BYTES, NUMBERS, NUMBERS, numba.boolean, TABLE, numba.uint8[::1], NUMBERS)
def _spell(
    data: Bytes, starts: Numbers, stops: Numbers, is_union: bool, bounds: Numbers, digits: Bytes, firsts: Numbers
) -> None:
    """Each number's digits end at the end of its share of `digits`."""
    for row in range(len(starts)):
        branch, at = varint(data, starts[row], stops[row]) if is_union else (0, starts[row])
        number, at = varint(data, at, stops[row])
        first = end = (row + 1) * _DIGITS
        if at != FAILED and 0 <= branch < len(bounds) and bounds[branch, 0] <= number < bounds[branch, 1]:
            while number or first == end:
                first -= 1
                digits[first], number = ZERO + number % 10, number // 10
        firsts[row] = first
