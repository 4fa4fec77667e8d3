"""Finds fields in JSON objects, and those that an object lacks in the line that it wraps."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial

import numpy as np

from rcpd_streams.input.machine_code import QUOTE, Flags
from rcpd_streams.input.messages.bulk.cmcd import with_cmcd
from rcpd_streams.input.messages.bulk.columns import Column, Split, Splitter, in_turn
from rcpd_streams.input.messages.bulk.json_objects import JSON, json_splitter
from rcpd_streams.input.messages.spans import Spans
from rcpd_streams.input.records import CMCD, OWN_FIELDS, WRAPPED_LINES

LineSplitters = Callable[[Sequence[str]], list[Splitter | None]]

_N = ord("n")
_MOST_NAMES = 60  # one bit each


def record_splitter(names: Sequence[str], for_lines: LineSplitters) -> Splitter | None:
    if set(names) <= set(OWN_FIELDS):
        return json_splitter(names)
    outer_names = list(dict.fromkeys([*names, *WRAPPED_LINES]))
    if len(outer_names) > _MOST_NAMES or not (
        split_outer := with_cmcd(partial(json_splitter, strings=WRAPPED_LINES), names)
    ):
        return None

    @cache
    def inner_splitter(wrapper: str, lacking: tuple[str, ...]) -> tuple[Splitter, list[int]]:
        inner = [name.removeprefix(f"{wrapper}.") for name in lacking]
        distinct = list(dict.fromkeys(inner))
        fits = not any(name.partition(".")[0] == CMCD for name in inner)
        splitters = [*for_lines(distinct), with_cmcd(json_splitter, distinct)] if fits else []
        return in_turn(splitters), list(map(distinct.index, inner))

    def split(values: Spans) -> Iterator[Split]:
        for rows, columns in split_outer(values):
            lines = {name: columns[outer_names.index(name)].cells for name in WRAPPED_LINES}
            wraps = {name: _starts_with(cells, QUOTE) for name, cells in lines.items() if cells.stops.any()}
            if not wraps:
                yield Split(rows, columns[: len(names)])
                continue
            # Rows of one shape wrap their line in the same field, and lack the same names.
            flags = [*wraps.values(), *(_is_lacking(*pair) for pair in zip(names, columns, strict=False))]
            shapes = np.sum([each.astype(np.int64) << bit for bit, each in enumerate(flags)], axis=0)
            for shape in np.unique(shapes if np.ptp(shapes) else shapes[:1]).tolist():
                own = np.flatnonzero(shapes == shape)
                wrappers = [name for bit, name in enumerate(wraps) if shape >> bit & 1]
                lacking = tuple(name for bit, name in enumerate(names, len(wraps)) if shape >> bit & 1)
                outer = {name: column.subset(own) for name, column in zip(names, columns, strict=False)}
                if not (wrappers and lacking):
                    yield Split(rows[own], list(outer.values()))
                elif len(wrappers) == 1 and not _has_nulls_under(wrappers[0], lacking, outer):
                    split_inner, places = inner_splitter(wrappers[0], lacking)
                    for found, inner in split_inner(JSON.texts(lines[wrappers[0]].subset(own))):
                        given = {name: inner[place] for name, place in zip(lacking, places, strict=True)}
                        yield Split(rows[own[found]], [given.get(name) or outer[name].subset(found) for name in names])

    return split


def _starts_with(cells: Spans, first: int) -> Flags:
    found: Flags = (cells.lengths > 0) & (cells.data[cells.starts] == first)
    return found


def _is_lacking(name: str, column: Column) -> Flags:
    is_null = _starts_with(column.cells, _N) & (column.spelling is JSON)
    lacks: Flags = ((column.cells.lengths == 0) | is_null) & (name not in OWN_FIELDS)
    return lacks


def _has_nulls_under(wrapper: str, lacking: Sequence[str], outer: dict[str, Column]) -> bool:
    """A key such as `log.url` hides the line's field, even if it is null."""
    return any(name.startswith(f"{wrapper}.") and outer[name].cells.lengths.any() for name in lacking)
