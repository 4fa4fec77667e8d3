"""The files that some paths stand for: themselves, those in a folder, or those in a zip file."""

import io
import sys
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePath
from typing import Any, NamedTuple, cast

from rcpd_streams.common.errors import UserError
from rcpd_streams.input.files.spelling import STANDARD_INPUT

ZIP = b"PK\x03\x04"
_WORKBOOK_SIGNS = {"[Content_Types].xml", "mimetype"}


class Part(NamedTuple):
    name: str
    stream: io.BufferedReader  # open until the next part is asked for
    is_packed: bool = False  # an export's zip file also holds summaries of its data


def parts_of(paths: Sequence[str]) -> Iterator[Part]:
    """Each file comes once, even if it is named twice."""
    seen = set()
    for path in paths:
        if path == STANDARD_INPUT:
            yield from _unpacked("standard input", cast(io.BufferedReader, sys.stdin.buffer))
            continue
        for file in _files_in(Path(path)) if Path(path).is_dir() else [Path(path)]:
            if file.resolve() not in seen:
                seen.add(file.resolve())
                with file.open("rb") as stream:
                    yield from _unpacked(str(file), stream)


def _files_in(folder: Path) -> list[Path]:
    files = sorted(file for file in folder.rglob("*") if file.is_file() and _is_data(file.relative_to(folder)))
    if not files:
        raise UserError(f"{folder}: the folder has no files")
    return files


def _is_data(path: PurePath) -> bool:
    """Not what Spark, macOS and others leave beside the data."""
    return not any(name.startswith((".", "_")) for name in path.parts)


def _unpacked(name: str, stream: io.BufferedReader) -> Iterator[Part]:
    if not stream.peek(4).startswith(ZIP):
        yield Part(name, stream)
        return
    stream = rereadable(stream)
    try:
        archive = zipfile.ZipFile(stream)
        if _WORKBOOK_SIGNS.intersection(archive.namelist()):
            stream.seek(0)
            yield Part(name, stream)
            return
        if damaged := archive.testzip():  # first, or it would pass for a member that holds no views
            raise zipfile.BadZipFile(f"{damaged} fails its checksum")
        members = [each for each in archive.infolist() if not each.is_dir() and _is_data(PurePath(each.filename))]
        if not members:
            raise UserError(f"{name}: the zip file has no files")
        for member in members:
            with io.BufferedReader(cast(Any, archive.open(member))) as unpacked:
                yield Part(f"{name}, {member.filename}", unpacked, is_packed=True)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OSError) as error:
        raise UserError(f"{name}: the zip or xlsx file is cut short, damaged or encrypted ({error})") from None


def rereadable(stream: io.BufferedReader) -> io.BufferedReader:
    """For formats that are read from their ends. All but a file on disk is taken into memory."""
    is_on_disk = isinstance(getattr(stream, "raw", None), io.FileIO) and stream.seekable() and not stream.tell()
    return stream if is_on_disk else io.BufferedReader(io.BytesIO(stream.read()))
