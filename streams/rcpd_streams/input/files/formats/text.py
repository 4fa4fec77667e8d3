"""Bytes to text, whatever the byte-order mark and the line ends."""

import codecs
import io
from collections.abc import Iterator, Sequence
from typing import IO

from rcpd_streams.common.errors import UserError
from rcpd_streams.common.terminal import plural

BLOCK_CHARACTERS = 2**22
_MARKS = {  # UTF-32's starts with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def as_text_stream(stream: io.BufferedReader, encoding: str | None) -> IO[str]:
    """Bytes that don't decode come as lone surrogates, so that they matter only in the columns that are used."""
    start = stream.peek(4)
    marked = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
    if b"\0" in start[:4] and not (marked or encoding):
        raise UserError("this is not UTF-8 text; name its encoding, such as --encoding utf-16-le")
    return io.TextIOWrapper(stream, marked or encoding or "utf-8", "surrogateescape")


def stretches(head: list[str], rest: IO[str]) -> Iterator[tuple[int, list[str]]]:
    """Lines, with the number of the first."""
    number, lines = 1, head
    while lines:
        yield number, lines
        number, lines = number + len(lines), rest.readlines(BLOCK_CHARACTERS)


def note_start_up(lines: Sequence[object], notes: list[str]) -> None:
    if count := sum(bool(str(line).strip()) for line in lines):
        notes.append(f"left out {plural(count, 'line')} before the first request or view")


def note_notices(count: int, notes: list[str]) -> None:
    if count:
        notes.append(f"left out {plural(count, 'line')} of the server's error log")


def require_decoded(text: str, line: int) -> None:
    """Not just a bad row: with the wrong encoding, every video with an accent in its ID would be left out."""
    try:
        text.encode()
    except UnicodeEncodeError:
        raise UserError(f"line {line} is not UTF-8: name the file's own encoding, as in --encoding cp1252") from None
