"""Opens a file's bytes. The content tells the format, not the name."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice

from rcpd_streams.common.errors import UserError
from rcpd_streams.input.dialect import Dialect
from rcpd_streams.input.files.columns import START_UP_LINES, NoRowsError, Sheet
from rcpd_streams.input.files.compression import decompressed
from rcpd_streams.input.files.formats.cmcd import WithCmcd
from rcpd_streams.input.files.formats.delimited import Delimited
from rcpd_streams.input.files.formats.json_records import JsonRecords, json_start
from rcpd_streams.input.files.formats.logs import log_sheet, refuse_error_log
from rcpd_streams.input.files.formats.text import as_text_stream
from rcpd_streams.input.files.parts import ZIP, rereadable
from rcpd_streams.input.files.spelling import Spelling

_PARQUET, _OLD_EXCEL = b"PAR1", b"\xd0\xcf\x11\xe0"


@contextmanager
def open_sheet(stream: io.BufferedReader, dialect: Dialect, spelling: Spelling, notes: list[str]) -> Iterator[Sheet]:
    try:
        with decompressed(stream) as content:
            yield _sheet(content, dialect, spelling, notes)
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
    head = list(islice(text, START_UP_LINES))
    if not "".join(head).strip():
        raise NoRowsError("the file is empty")
    refuse_error_log(head)
    if not dialect.columns:
        if log := log_sheet(head, text, dialect, notes):
            return WithCmcd(log, dialect)
        if (first := json_start(head)) is not None:
            return JsonRecords(head, first, text, dialect, notes)
    return WithCmcd(Delimited(head, text, dialect, None if spelling.encoding else notes), dialect)
