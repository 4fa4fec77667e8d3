"""What each file format is read into: the wanted columns, still as text."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple, Protocol, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from rcpd_streams.common.errors import UserError
from rcpd_streams.input.files.bad_rows import BadRows
from rcpd_streams.input.times import UNUSABLE

HEAD_LINES = 50  # searched for the header
START_UP_LINES = 1000  # searched for a log's first request
NULL = "null"
_Numbers = TypeVar("_Numbers", NDArray[np.int64], NDArray[np.float64])


class NoRowsError(UserError):
    """One file of several may have none."""


class Header(NamedTuple):
    """Names that may be those of the file's columns."""

    line: int  # 0 where they stand on no line
    names: list[str]
    below: list[list[str]]  # the next few rows
    separator: str = ""
    unconfirmed: int = 0  # so many of the last names are not in the first rows, but may be in later ones

    def sample(self, place: int) -> list[str]:
        return [row[place] if place < len(row) else "" for row in self.below]

    def confirmed_names(self) -> list[str]:
        return self.names[: len(self.names) - self.unconfirmed]

    def listing(self) -> str:
        return f"{f'line {self.line}' if self.line else 'the file'} has {', '.join(self.confirmed_names()):.200}"


class Columns(NamedTuple):
    """A stretch of rows."""

    lines: NDArray[np.int64]  # the line on which each row starts
    cells: list[pa.ChunkedArray]
    absent: frozenset[str] = frozenset()  # the unconfirmed names that have not turned up so far
    has_nulls: bool = False  # NULL in the column of views stands for JSON's null


class Sheet(Protocol):
    """An open file."""

    def headers(self) -> list[Header]:
        """The likeliest first."""

    def read(self, header: Header, places: list[int], bad: BadRows) -> Iterator[Columns]:
        """These columns of the rows below the header, but for blank rows."""


def columns_of(lines: Sequence[int], rows: Sequence[Sequence[str]], width: int) -> Columns:
    cells = [pa.chunked_array([[row[column] for row in rows]], pa.string()) for column in range(width)]
    return Columns(np.array(lines, np.int64), cells)


def chained(parts: Iterable[pa.ChunkedArray]) -> pa.ChunkedArray:
    chunks = [chunk for part in parts for chunk in part.chunks]
    return pa.chunked_array(chunks, None if chunks else pa.string())


def headers_among(rows: Sequence[list[str]], separator: str = "") -> list[Header]:
    """Each of a file's first rows that is not blank."""
    filled = [(line, row) for line, row in enumerate(rows, 1) if any(row)]
    below = [row for _, row in filled]
    return [Header(line, row, below[place + 1 :], separator) for place, (line, row) in enumerate(filled)]


def distinct(cells: pa.ChunkedArray) -> tuple[list[str], NDArray[np.int32]]:
    """The different texts, and each cell's place among them."""
    if not len(cells):
        return [], np.zeros(0, np.int32)
    encoded = pc.dictionary_encode(cells).combine_chunks()
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()


def mapped(cells: pa.ChunkedArray, change: Callable[[str], str | None]) -> pa.ChunkedArray:
    """Called once for each different text."""
    texts, places = distinct(cells)
    return pa.chunked_array([list(map(change, texts))], pa.string()).take(places)


def fill_in(values: _Numbers, cells: pa.ChunkedArray, parse: Callable[[list[str]], Sequence[float]]) -> _Numbers:
    """Give the cells that bulk parsing left unusable a closer look, once for each different text."""
    if (left := values == UNUSABLE).any():
        texts, places = distinct(cells.filter(left))
        values[left] = np.array(parse(texts), values.dtype)[places]
    return values
