"""Opens a file's bytes. The content tells the format and the compression, not the name."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

import pyarrow as pa

from rcpd_streams.common.errors import UserError
from rcpd_streams.input.dialect import Dialect
from rcpd_streams.input.files.columns import HEAD_LINES, NoRowsError, Sheet
from rcpd_streams.input.files.formats.cmcd import WithCmcd
from rcpd_streams.input.files.formats.delimited import Delimited
from rcpd_streams.input.files.formats.json_records import JsonRecords, is_json
from rcpd_streams.input.files.formats.logs import log_sheet
from rcpd_streams.input.files.formats.text import as_text_stream
from rcpd_streams.input.files.parts import ZIP, rereadable
from rcpd_streams.input.files.spelling import Spelling

_PARQUET, _OLD_EXCEL = b"PAR1", b"\xd0\xcf\x11\xe0"
_COMPRESSIONS: dict[str, tuple[bytes, Callable[[Any], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "zstd": (rb"\x28\xb5\x2f\xfd", lambda stream: io.BufferedReader(pa.CompressedInputStream(stream, "zstd"))),
    "bzip2": (rb"BZh[1-9]1AY", bz2.open),
    "xz": (rb"\xfd7zXZ", lzma.open),
}


@contextmanager
def open_sheet(stream: io.BufferedReader, dialect: Dialect, spelling: Spelling, notes: list[str]) -> Iterator[Sheet]:
    compression = next((name for name, (magic, _) in _COMPRESSIONS.items() if re.match(magic, stream.peek(8))), None)
    try:
        yield _sheet(_COMPRESSIONS[compression][1](stream) if compression else stream, dialect, spelling, notes)
    except (EOFError, zlib.error, lzma.LZMAError, OSError) as error:
        if compression is None:
            raise
        raise UserError(f"the {compression} data is cut short or damaged ({error})") from None
    except UnicodeError as error:
        raise UserError(f"the text is damaged, or in another encoding ({error})") from None


def _sheet(stream: io.BufferedReader, dialect: Dialect, spelling: Spelling, notes: list[str]) -> Sheet:
    start = stream.peek(8)
    if start.startswith(_PARQUET):
        from rcpd_streams.input.files.formats.parquet import Parquet

        return WithCmcd(Parquet(rereadable(stream)), dialect)
    if start.startswith(ZIP):
        from rcpd_streams.input.files.formats.workbook import Workbook

        return Workbook(stream.read(), spelling.sheet, dialect.columns, notes)
    if start.startswith(_OLD_EXCEL):
        raise UserError("this is an old or encrypted Excel file: save it as xlsx or CSV")
    text = as_text_stream(stream, spelling.encoding)
    head = list(islice(text, HEAD_LINES))
    if not "".join(head).strip():
        raise NoRowsError("the file is empty")
    if not dialect.columns and is_json(head):
        return JsonRecords(head, text, dialect)
    log = None if dialect.columns else log_sheet(head, text, notes)
    return WithCmcd(log or Delimited(head, text, dialect, None if spelling.encoding else notes), dialect)
