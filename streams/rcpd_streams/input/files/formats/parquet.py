"""Parquet, to columns of text. Rows count as lines."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from rcpd_streams.common.errors import UserError
from rcpd_streams.input.dialect import as_text
from rcpd_streams.input.files.bad_rows import BadRows
from rcpd_streams.input.files.columns import HEAD_LINES, Columns, Header


class Parquet:
    def __init__(self, stream: IO[bytes]) -> None:
        with _explaining():
            self._file = pyarrow.parquet.ParquetFile(stream, pre_buffer=False, buffer_size=2**20)

    def headers(self) -> list[Header]:
        with _explaining():
            first = next(self._file.iter_batches(HEAD_LINES), None)
            head = _flat(self._file.schema_arrow.empty_table() if first is None else pa.table(first))
            columns = [_as_texts(column).to_pylist() for column in head.columns]
        return [Header(0, head.column_names, list(map(list, zip(*columns, strict=True))))]

    def read(self, header: Header, places: list[int], bad: BadRows) -> Iterator[Columns]:
        names, first = [header.names[place] for place in places], 1
        with _explaining():
            for batch in self._file.iter_batches(columns=list(dict.fromkeys(names)), use_threads=False):
                table = _flat(pa.table(batch))
                yield Columns(np.arange(first, first := first + len(table)), [_as_texts(table[name]) for name in names])


@contextmanager
def _explaining() -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, KeyError, ValueError) as error:
        raise UserError(f"the Parquet data is cut short or damaged ({str(error).strip():.200})") from None


def _flat(table: pa.Table) -> pa.Table:
    while any(map(pa.types.is_struct, table.schema.types)):
        table = table.flatten()
    return table


def _as_texts(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_timestamp(column.type):
        column = column.cast(pa.timestamp("ms", column.type.tz and "UTC"), safe=False)
    elif pa.types.is_floating(column.type) or pa.types.is_decimal(column.type):
        column = column.cast(pa.float64())
        column = pc.if_else(pc.is_nan(column), None, column)  # as pandas leaves an empty cell
        with suppress(pa.ArrowInvalid):
            column = column.cast(pa.int64())
    if not pa.types.is_floating(column.type):
        with suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError):
            return column.cast(pa.string()).fill_null("")
    return pa.chunked_array([list(map(as_text, column.to_pylist()))], pa.string())
