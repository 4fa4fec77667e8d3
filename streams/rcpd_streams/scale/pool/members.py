"""The caches of each site's pool, from `--pool` or from a file that may change."""

import re
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import msgspec

from rcpd_streams.common.errors import UserError
from rcpd_streams.common.terminal import note
from rcpd_streams.scale.capacity import Capacity, parse_capacity
from rcpd_streams.scale.rule import EVERY_SITE, NETWORK

Members = dict[str, float]  # each cache's capacity
_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,62}")  # means nothing special to HAProxy, nginx or a shell
_MOST_MEMBERS = 1000


@dataclass(frozen=True)
class Layout:
    pools: dict[str, Members]  # by site
    in_bytes: bool

    @property
    def layout(self) -> "Layout":
        """As a pool file has one."""
        return self

    def members(self, site: str) -> Members | None:
        return self.pools.get(site, self.pools.get(EVERY_SITE) if site else None)


def parse_layout(pools: dict[str, list[str]], default: Capacity | None) -> Layout:
    """Each member is NAME or NAME=CAPACITY. Raises ValueError."""
    parsed = {
        site: _members(entries, default, f"the pool of {site}" if site else "the pool")
        for site, entries in pools.items()
    }
    units = {each.in_bytes for members in parsed.values() for each in (*members.values(), default) if each}
    if len(units) > 1:
        raise ValueError("the capacities must all be views a second, or all be bandwidths")
    plain = {site: {name: members[name].per_second for name in sorted(members)} for site, members in parsed.items()}
    return Layout(plain, any(units))


def _members(entries: Iterable[str], default: Capacity | None, where: str) -> dict[str, Capacity]:
    members = {}
    for entry in entries:
        name, has_own, own = (part.strip() for part in entry.partition("="))
        if not _NAME.fullmatch(name):
            raise ValueError(f"{name!r} can't name a cache: use up to 63 letters, digits, dots, underscores or hyphens")
        if name in members:
            raise ValueError(f"{where} has {name} twice; give a larger cache its capacity, as in {name}=400")
        if (capacity := parse_capacity(own) if has_own else default) is None:
            raise ValueError(f"{name} has no capacity: give --capacity, or its own as in {name}=400")
        members[name] = capacity
    if not 0 < len(members) <= _MOST_MEMBERS:
        raise ValueError(f"{where} must have from 1 to {_MOST_MEMBERS:,} caches")
    return members


class _Content(msgspec.Struct, forbid_unknown_fields=True):
    pool: list[str] | None = None
    sites: dict[str, list[str]] = {}


class PoolFile:
    def __init__(self, path: Path, default: Capacity | None, site: str | None) -> None:
        """With a `site`, only that one's pool is taken."""
        self._path, self._default, self._site = path, default, site
        try:
            self._seen = self._taken = self._read()
            self.layout = self._parse(self._seen)
        except ValueError as problem:
            raise UserError(f"{path}: {problem}") from None

    def refresh(self) -> None:
        """A change counts once two looks agree on it, so that a file that is half written does not."""
        before, self._seen = self._seen, self._read()
        if self._seen != before or self._seen == self._taken:
            return
        self._taken = self._seen
        try:
            if (layout := self._parse(self._seen)).in_bytes != self.layout.in_bytes:
                raise ValueError("a change between views and bandwidths needs a restart")
        except ValueError as problem:
            note(f"warning: {self._path}: {problem}; going on with the caches as they were")
        else:
            self.layout = layout
            note(f"Read {self._path} again.")

    def _read(self) -> bytes | str:
        """The content, or what is wrong."""
        try:
            return self._path.read_bytes()
        except OSError as error:
            return error.strerror or "it can't be read"

    def _parse(self, content: bytes | str) -> Layout:
        if isinstance(content, str):
            raise ValueError(content)
        try:
            found = msgspec.convert(tomllib.loads(content.decode("utf-8-sig")), _Content)
        except (ValueError, RecursionError) as problem:
            raise ValueError(f'it must be TOML such as pool = ["a", "b"] ({problem})') from None
        pools = found.sites | ({} if found.pool is None else {NETWORK: found.pool})
        if self._site == EVERY_SITE:
            pools.pop(NETWORK, None)
        elif self._site:
            own = next((pools[key] for key in (self._site, EVERY_SITE, NETWORK) if key in pools), None)
            pools = {} if own is None else {self._site: own}
        if not pools:
            raise ValueError("it has no pool" + (f" for site {self._site}" if self._site else ""))
        return parse_layout(pools, self._default)
