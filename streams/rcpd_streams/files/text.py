"""Opens a file or standard input as text, whatever its compression, byte-order mark and line ends."""

import codecs
import gzip
import io
import sys
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any

from rcpd_streams.errors import UserError

STANDARD_INPUT = "-"
BLOCK_CHARACTERS = 2**22
_GZIP = b"\x1f\x8b"
_MARKS = {  # UTF-32's starts with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_OTHER_FORMATS = {
    b"PK\x03\x04": "a zip or xlsx file",
    b"PAR1": "a Parquet file",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
    b"\xfd7zXZ": "compressed with xz",
    b"BZh9": "compressed with bzip2",
}


@contextmanager
def open_text(path: str, encoding: str | None) -> Iterator[IO[str]]:
    """Bytes that don't decode come as lone surrogates, so that they matter only in the columns that are used."""
    with ExitStack() as stack:
        stream: Any = sys.stdin.buffer if path == STANDARD_INPUT else stack.enter_context(open(path, "rb"))
        try:
            if stream.peek(2).startswith(_GZIP):
                stream = stack.enter_context(gzip.open(stream))
            start = stream.peek(8)
            for magic, kind in _OTHER_FORMATS.items():
                if start.startswith(magic):
                    raise UserError(f"this is {kind}; rcpd reads CSV, TSV and JSON Lines, plain or with gzip")
            marked = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
            if b"\0" in start[:4] and not (marked or encoding):
                raise UserError("this is not UTF-8 text; name its encoding, such as --encoding utf-16-le")
            yield io.TextIOWrapper(stream, marked or encoding or "utf-8", "surrogateescape")
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise UserError(f"the gzip data is cut short or damaged ({error})") from None
        except UnicodeError as error:
            raise UserError(f"the text is damaged, or in another encoding ({error})") from None


def require_decoded(text: str, line: int) -> None:
    """Not just a bad row: with the wrong encoding, every video with an accent in its ID would be left out."""
    try:
        text.encode()
    except UnicodeEncodeError:
        raise UserError(f"line {line} is in another encoding: name the file's own, as in --encoding cp1252") from None
