"""Opens a file or standard input. The content tells the format and the compression, not the name."""

import gzip
import io
import sys
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import islice
from typing import Any

from rcpd_streams.common.errors import UserError
from rcpd_streams.input.dialect import Dialect
from rcpd_streams.input.files.columns import HEAD_LINES, Sheet
from rcpd_streams.input.files.formats.delimited import Delimited
from rcpd_streams.input.files.formats.json_lines import JsonLines, is_json
from rcpd_streams.input.files.formats.text import as_text_stream
from rcpd_streams.input.files.spelling import STANDARD_INPUT, Spelling

_GZIP, _PARQUET, _ZIP = b"\x1f\x8b", b"PAR1", b"PK\x03\x04"
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
    b"\xfd7zXZ": "compressed with xz",
    b"BZh9": "compressed with bzip2",
}


@contextmanager
def open_sheet(path: str, dialect: Dialect, spelling: Spelling, notes: list[str]) -> Iterator[Sheet]:
    with ExitStack() as stack:
        stream: Any = sys.stdin.buffer if path == STANDARD_INPUT else stack.enter_context(open(path, "rb"))
        try:
            if stream.peek(2).startswith(_GZIP):
                stream = stack.enter_context(gzip.open(stream))
            yield _sheet(stream, dialect, spelling, notes)
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise UserError(f"the gzip data is cut short or damaged ({error})") from None
        except UnicodeError as error:
            raise UserError(f"the text is damaged, or in another encoding ({error})") from None


def _sheet(stream: io.BufferedReader, dialect: Dialect, spelling: Spelling, notes: list[str]) -> Sheet:
    start = stream.peek(8)
    if start.startswith(_PARQUET):
        from rcpd_streams.input.files.formats.parquet import Parquet

        return Parquet(stream.read())
    if start.startswith(_ZIP):
        from rcpd_streams.input.files.formats.workbook import Workbook

        return Workbook(stream.read(), spelling.sheet, dialect.columns, notes)
    for magic, kind in _OTHER_FORMATS.items():
        if start.startswith(magic):
            raise UserError(f"this is {kind}; rcpd reads CSV, TSV, JSON Lines, Parquet and xlsx, plain or with gzip")
    text = as_text_stream(stream, spelling.encoding)
    head = list(islice(text, HEAD_LINES))
    if not "".join(head).strip():
        raise UserError("the file is empty")
    return JsonLines(head, text, dialect) if is_json(head) and not dialect.columns else Delimited(head, text, dialect)
