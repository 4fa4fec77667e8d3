"""The files that some paths stand for: themselves, those in a folder, or those in a zip file."""

import io
import sys
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path, PurePath
from typing import Any, NamedTuple, cast

from rcpd_streams.common.errors import UserError
from rcpd_streams.common.terminal import note
from rcpd_streams.input.files.copies import Opener, copies_among
from rcpd_streams.input.files.spelling import STANDARD_INPUT

ZIP = b"PK\x03\x04"
_WORKBOOK_SIGNS = {"[Content_Types].xml", "mimetype"}


class Part(NamedTuple):
    name: str
    stream: io.BufferedReader  # open until the next part is asked for
    is_packed: bool = False  # an export's zip file also holds summaries of its data


def parts_of(paths: Sequence[str]) -> Iterator[Part]:
    """Each file comes once, even if it is named twice or there is a copy of it."""
    if STANDARD_INPUT in paths:
        yield from _unpacked("standard input", cast(io.BufferedReader, sys.stdin.buffer))
    files: dict[Path, Path] = {}
    for path in (Path(each) for each in paths if each != STANDARD_INPUT):
        for file in _files_in(path) if path.is_dir() else [path]:
            files.setdefault(file.resolve(), file)
    # A pipe can be read only once.
    copies = _noted_copies({str(file): partial(_open_file, file) for file in files.values() if file.is_file()})
    for file in files.values():
        if str(file) not in copies:
            with _open_file(file) as stream:
                yield from _unpacked(str(file), stream)


def _open_file(file: Path) -> io.BufferedReader:
    return file.open("rb")


def _noted_copies(files: Mapping[str, Opener]) -> dict[str, str]:
    for name, original in (copies := copies_among(files)).items():
        note(f"{name}: warning: skipped, since all that it holds is in {original} too")
    return copies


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
        openers = {f"{name}, {member.filename}": partial(_open_member, archive, member) for member in members}
        copies = _noted_copies(openers)
        for member_name in (each for each in openers if each not in copies):
            with openers[member_name]() as unpacked:
                yield Part(member_name, unpacked, is_packed=True)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OSError) as error:
        raise UserError(f"{name}: the zip or xlsx file is cut short, damaged or encrypted ({error})") from None


def _open_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> io.BufferedReader:
    return io.BufferedReader(cast(Any, archive.open(member)))


def rereadable(stream: io.BufferedReader) -> io.BufferedReader:
    """For formats that are read from their ends. All but a file on disk is taken into memory."""
    is_on_disk = isinstance(getattr(stream, "raw", None), io.FileIO) and stream.seekable() and not stream.tell()
    return stream if is_on_disk else io.BufferedReader(io.BytesIO(stream.read()))
