"""What each file format is read into: the wanted columns, still as text."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

VIDEO_ID, TIMESTAMP, VIEWS = "video_id", "timestamp", "views"
UNUSABLE = -1  # in place of a time or a count


class Columns(NamedTuple):
    lines: NDArray[np.int64]  # the line on which each row starts
    cells: dict[str, pa.ChunkedArray]  # only the columns that the file has
    notes: list[str]  # what the user should know about how it was read


class Block(NamedTuple):
    lines: NDArray[np.int64]
    cells: list[pa.Array]


def block_of(lines: Sequence[int], rows: Sequence[Sequence[str]], width: int) -> Block:
    cells = [pa.array([row[column] for row in rows], pa.string()) for column in range(width)]
    return Block(np.array(lines, np.int64), cells)


def join(names: Sequence[str], blocks: Sequence[Block], notes: list[str]) -> Columns:
    lines = np.concatenate([np.zeros(0, np.int64), *(block.lines for block in blocks)])
    chunks = ([block.cells[column] for block in blocks] for column in range(len(names)))
    cells = {name: pa.chunked_array(parts, pa.string()) for name, parts in zip(names, chunks, strict=True)}
    return Columns(lines, cells, notes)


def distinct(cells: pa.ChunkedArray) -> tuple[list[str], NDArray[np.int32]]:
    """The different texts, and each cell's place among them."""
    encoded = pc.dictionary_encode(cells).combine_chunks()
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()


def fill_in(
    values: NDArray[np.int64], cells: pa.ChunkedArray, parse: Callable[[list[str]], list[int]]
) -> NDArray[np.int64]:
    """Give the cells that bulk parsing left unusable a closer look, once for each different text."""
    if (left := values == UNUSABLE).any():
        texts, places = distinct(cells.filter(left))
        values[left] = np.array(parse(texts), np.int64)[places]
    return values
