"""One field of many messages, and what a splitter is."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from rcpd_streams.input.dialect import EMPTY_IN_LOGS
from rcpd_streams.input.machine_code import Flags, Numbers
from rcpd_streams.input.messages.spans import Spans


class Spelling(Protocol):
    def values(self, cells: Spans) -> list[Any]:
        """What a message that is read alone has in these cells, none of which is empty."""

    def digits(self, cells: Spans, of_times: bool = False) -> Spans:
        """The part of each cell that may be a count in ASCII, or else a time."""

    def texts(self, cells: Spans) -> Spans:
        """Each cell's text, but for any padding and a log's escapes. Nothing where only its value can tell."""


class Column(NamedTuple):
    cells: Spans  # empty where a message lacks the field
    spelling: Spelling

    def take(self, rows: Numbers | Flags) -> "Column":
        return Column(self.cells.take(rows), self.spelling)

    def subset(self, rows: Numbers) -> "Column":
        return Column(self.cells.subset(rows), self.spelling)

    def distinct(self) -> tuple[list[Any], Numbers]:
        """The values of the different cells, and each cell's place among them."""
        cells, codes = self.cells.distinct()
        present = cells.lengths > 0
        values = self.spelling.values(cells.take(present)) if present.any() else []
        if len(values) < len(cells):
            values.insert(int(present.argmin()), None)
        return values, codes

    def has_values(self) -> bool:
        return bool(self.cells.lengths.any()) and any(value is not None for value in self.distinct()[0])

    def each(self, change: Callable[[Any], Any], kind: type) -> Any:
        """An array of what `change` makes of each cell. It is called once for each different one."""
        values, codes = self.distinct()
        return np.array(list(map(change, values)), kind)[codes]

    def digits(self, of_times: bool = False) -> Spans:
        return self.spelling.digits(self.cells, of_times)

    def texts(self) -> Spans:
        return self.spelling.texts(self.cells)


class Split(NamedTuple):
    rows: Numbers  # the messages that are vouched for
    columns: list[Column]  # of those, one for each wanted name


Splitter = Callable[[Spans], Iterator[Split]]


class Text:
    """Cells of a line, in which a dash stands for nothing."""

    def values(self, cells: Spans) -> list[Any]:
        texts = list(map(str.strip, cells.texts()))
        if "" in texts or EMPTY_IN_LOGS in texts:
            return [None if text in ("", EMPTY_IN_LOGS) else text for text in texts]
        return texts

    def digits(self, cells: Spans, of_times: bool = False) -> Spans:
        return cells

    def texts(self, cells: Spans) -> Spans:
        return cells


class Verbatim(Text):
    def values(self, cells: Spans) -> list[Any]:
        return cells.texts()


def split_by(find: Callable[..., None], values: Spans, spellings: list[Spelling], *plan: Any) -> Iterator[Split]:
    """`find` is a kernel. It fills a (columns, start and stop, values) array, and a flag for each value."""
    cells, sure = np.zeros((len(spellings), 2, len(values)), np.int64), np.zeros(len(values), np.bool_)
    find(values.data, values.starts, values.stops, *plan, cells, sure)
    if len(rows := np.flatnonzero(sure)):
        cells = cells if len(rows) == len(values) else cells.take(rows, axis=2)
        yield Split(rows, [Column(Spans(values.data, *own), how) for own, how in zip(cells, spellings, strict=True)])


def in_turn(splitters: Sequence[Splitter | None]) -> Splitter:
    """Each gets the values that those before it have left."""

    def split(values: Spans) -> Iterator[Split]:
        unread = np.arange(len(values))
        for each in filter(None, splitters):
            is_read = np.zeros(len(unread), np.bool_)
            for rows, columns in each(values.subset(unread)) if len(unread) else ():
                if len(rows) == len(unread):
                    yield Split(unread, columns)
                    return
                is_read[rows] = True
                yield Split(unread[rows], columns)
            unread = unread[~is_read]

    return split
