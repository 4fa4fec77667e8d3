"""nginx's map, which is a file of configuration and takes a reload."""

import math
import re
import shlex
import shutil
import subprocess
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from urllib.parse import quote

from rcpd_streams.common.errors import UserError
from rcpd_streams.common.terminal import note
from rcpd_streams.scale.balancer.map_file import HEADING, MapFile
from rcpd_streams.scale.balancer.routes import NO_ROUTES, Routes

_TIMEOUT_SECONDS = 60
# What can stand between quotes as it is, and fits a bucket of nginx's hash table.
_PLAIN = re.compile(rb'[^\x00-\x1f\x7f"$\\]{1,200}')
_LONGEST_PATTERN = 4000  # nginx reads no word of over 4 kB
_UPSTREAM = re.compile(rb"^\s*upstream\s+cache_([\w.:-]+)", re.MULTILINE)
_CASE_CHECK = rb"""
# A map ignores case, so the entry holds the ID for a second look.
map "$rcpd_entry\n$rcpd_video" $rcpd_copy {
    "~(?s)\A(?<rcpd_checked>\S+) (.*)\n\2\z" $rcpd_checked;
}
"""


def map_text(routes: Routes) -> bytes:
    """Sets $rcpd_upstream from $rcpd_video. A video leads to a route's number and a random one of its entries."""
    videos = routes.by_spelling(_with_encoded_slashes)
    numbers = {route: number for number, route in enumerate(sorted(set(map(tuple, videos.values()))))}
    choices = b"".join(_random_choice(size) for size in sorted(set(map(len, numbers))))
    copies = {video: f"{numbers[tuple(caches)]}.$rcpd_one_of_{len(caches)}" for video, caches in videos.items()}
    upstreams = (
        f"{number}.{place} cache_{cache}".encode()
        for route, number in numbers.items()
        for place, cache in enumerate(route)
    )
    return (
        HEADING
        + choices
        + _block('map "id:$rcpd_video" $rcpd_entry', _entries(copies))
        + _CASE_CHECK
        + _block("map $rcpd_copy $rcpd_upstream", [b"default hashed", *upstreams])
    )


def _with_encoded_slashes(video: str) -> list[bytes]:
    """nginx can't tell %2F from a slash once it has decoded a path, so the configuration leaves such an ID encoded."""
    if "/" not in video:
        return []
    encoded = quote(video, safe="")
    return [encoded.encode(), re.sub("%..", lambda escape: escape[0].lower(), encoded).encode()]


def _entries(copies: dict[bytes, str]) -> Iterator[bytes]:
    """The prefix keeps an ID from being a keyword or a pattern. Only odd IDs get a pattern, as those are slow."""
    alike = Counter(video.lower() for video in copies)
    for video, copy in copies.items():
        if _PLAIN.fullmatch(video) and alike[video.lower()] == 1:
            yield b'"id:%b" "%b %b"' % (video, copy.encode(), video)
        elif len(pattern := re.sub(rb"\W", lambda odd: rb"\x%02X" % odd[0][0], video)) <= _LONGEST_PATTERN:
            yield rb'"~\Aid:%b\z" "%b $rcpd_video"' % (pattern, copy.encode())
        else:
            note(f"warning: a video is left to hashing, as its ID is too long for nginx: {quote(video[:40])}...")


def _random_choice(size: int) -> bytes:
    """Percentages have two decimals, so each takes up what those before it lost to rounding."""
    shares = ((place + 1) * 10_000 // size - place * 10_000 // size for place in range(size - 1))
    lines = [b"%.2f%% %d" % (share / 100, place) for place, share in enumerate(shares) if share]
    return _block(f"split_clients $request_id $rcpd_one_of_{size}", [*lines, b"* %d" % (size - 1)])


def _block(opening: str, lines: Iterable[bytes]) -> bytes:
    return b"\n%b {\n%b}\n" % (opening.encode(), b"".join(b"    %b;\n" % line for line in lines))


class Nginx:
    name = "nginx"

    def __init__(self, command_line: str, map_path: Path, seconds_between_reloads: float) -> None:
        try:
            self._words = shlex.split(command_line)
        except ValueError as error:
            raise UserError(f"--nginx can't be split into words: {str(error).lower()}") from None
        if not self._words or shutil.which(self._words[0]) is None:
            raise UserError(f"--nginx must start with a program that can be run, not {''.join(self._words[:1])!r}")
        self._file = MapFile(map_path, map_text(NO_ROUTES))
        self._seconds_between_reloads, self._tried_at = seconds_between_reloads, -math.inf
        self._routes: Routes | None = None
        self._text = b""
        self._loaded: bytes | None = None  # not known at first: the last run may have ended before its reload

    def follow(self, routes: Routes) -> bool:
        """Each reload leaves workers behind until their downloads end, so changes in quick succession share one."""
        if routes is not self._routes:
            self._routes, self._text = routes, map_text(routes)
        if (before := self._file.read()) == self._loaded == self._text:
            return True
        if time.monotonic() < self._tried_at + self._seconds_between_reloads:
            return False
        self._tried_at = time.monotonic()
        self._file.write(self._text)
        try:
            if self._text not in self._run("-T"):
                raise UserError(f"nginx's configuration does not include {self._file.path}")
        except UserError:
            self._file.write(before or map_text(NO_ROUTES))  # so that nginx can still restart
            raise
        self._run("-s", "reload")
        self._loaded = self._text
        return True

    def caches(self) -> set[str]:
        return {name.decode() for name in _UPSTREAM.findall(self._run("-T"))}

    def _run(self, *options: str) -> bytes:
        words = [*self._words, *options]
        try:
            ended = subprocess.run(words, stdin=subprocess.DEVNULL, capture_output=True, timeout=_TIMEOUT_SECONDS)
        except (OSError, subprocess.TimeoutExpired) as error:
            raise UserError(f"`{shlex.join(words)}` failed: {error}") from None
        if ended.returncode:
            said = ended.stderr.decode(errors="replace").strip()
            cause = re.search(r"\[(?:emerg|alert|crit|error)\] (?:\d+#\d+: )?(.*)", said)  # less its time and PID
            raise UserError(f"`{shlex.join(words)}` failed: {cause[1] if cause else said[-300:] or 'no reason given'}")
        return ended.stdout
