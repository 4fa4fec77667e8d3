"""HAProxy's map, in its file and through its admin socket."""

import hashlib
import re
import socket
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import quote

from rcpd_streams.common.errors import UserError
from rcpd_streams.scale.balancer.map_file import HEADING, MapFile
from rcpd_streams.scale.balancer.routes import NO_ROUTES, Routes

_TIMEOUT_SECONDS = 10
_BYTES_A_COMMAND = 8000  # a command must fit in tune.bufsize, which is 16 kB by default
_LISTED_MAP = re.compile(r"^(-?\d+) \((.*?)\) pattern loaded from file", re.MULTILINE)


def map_text(routes: Routes) -> bytes:
    """A key is an ID in hexadecimal, so that no ID can mean anything to HAProxy.

    KEY gives a video's number of entries, and KEY.N its Nth cache. The last line tells one map from another.
    """
    lines = []
    for video, caches in routes.by_spelling().items():
        key = video.hex().upper()
        lines += [f"# {quote(video, safe='')}", f"{key} {len(caches)}"]
        lines += [f"{key}.{number} {cache}" for number, cache in enumerate(caches)]
    text = "".join(f"{line}\n" for line in lines).encode()
    return HEADING + text + f"version {hashlib.sha256(text).hexdigest()[:16]}\n".encode()


class Haproxy:
    name = "HAProxy"

    def __init__(self, admin_socket: Path, map_path: Path) -> None:
        self._socket = admin_socket
        self._file = MapFile(map_path, map_text(NO_ROUTES))
        self._routes: Routes | None = None
        self._text = b""

    def follow(self, routes: Routes) -> bool:
        """Asks HAProxy each time, since one that reloaded during a change may have read the file before it."""
        if routes is not self._routes:
            self._routes, self._text = routes, map_text(routes)
        self._file.write(self._text)
        reference, version = self._find_map(), self._text.split()[-1].decode()
        if f'value="{version}"' in self._ask(f"get map {reference} version"):
            return True
        draft = self._order(f"prepare map {reference}", r"New version created: (\d+)")[1]
        for entries in _in_parts(self._text.decode()):
            self._order(f"add map @{draft} {reference} <<\n{entries}")
        self._order(f"commit map @{draft} {reference}")
        return True

    def caches(self) -> set[str]:
        rows = (line.split(",") for line in self._ask("show stat -1 4 -1").splitlines()[1:])
        return {row[1] for row in rows if len(row) > 1}

    def _find_map(self) -> str:
        """By the file's name alone if need be, since HAProxy may have a relative path, or a container's."""
        listed = {Path(path): number for number, path in _LISTED_MAP.findall(self._ask("show map"))}
        same = [path for path in listed if path.is_absolute() and path.resolve() == self._file.path]
        same = same or [path for path in listed if path.name == self._file.path.name]
        if len(same) != 1:
            maps = ", ".join(map(str, listed)) or "none"
            raise UserError(f"--map {self._file.path} must be one of HAProxy's maps, which are: {maps}")
        return f"#{listed[same[0]]}"

    def _order(self, command: str, expected: str = "") -> re.Match[str]:
        if not (match := re.fullmatch(expected, answer := self._ask(command))):
            raise UserError(f"HAProxy refused `{command.partition(' map')[0]} map`: {answer[:200] or 'no answer'}")
        return match

    def _ask(self, command: str) -> str:
        try:
            with socket.socket(socket.AF_UNIX) as admin:
                admin.settimeout(_TIMEOUT_SECONDS)
                admin.connect(str(self._socket))
                admin.sendall(f"{command}\n".encode())
                answer = b"".join(iter(lambda: admin.recv(65_536), b""))
        except OSError as error:
            raise UserError(f"HAProxy can't be reached at {self._socket} ({error.strerror or error})") from None
        if not answer:  # even a command with nothing to say gets an empty line
            raise UserError(f"HAProxy closed {self._socket} with no answer")
        if answer.startswith(b"Permission denied"):
            raise UserError(f"HAProxy's socket {self._socket} needs `level admin`")
        return answer.decode(errors="replace").strip()


def _in_parts(text: str) -> Iterator[str]:
    part = ""
    for line in text.splitlines(keepends=True):
        if not line.startswith("#"):
            if len(part) + len(line) > _BYTES_A_COMMAND:
                yield part
                part = ""
            part += line
    yield part
