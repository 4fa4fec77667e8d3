"""Finds the files that repeat another, as rotating, compressing and downloading logs leaves them."""

import hashlib
import io
import re
from collections import defaultdict
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import closing, suppress
from itertools import chain

from rcpd_streams.common.errors import UserError
from rcpd_streams.input.files.compression import decompressed

_TELLING_BYTES = 4096  # two short files may be equal by chance
_BLOCK_BYTES = 2**20
_COMPRESSED = re.compile(r"\.(gz|zstd?|bz2|xz)$")

Opener = Callable[[], io.BufferedReader]


def copies_among(files: Mapping[str, Opener]) -> dict[str, str]:
    """For each file whose content is all in another, from its start, the name of that other."""
    alike: dict[str | bytes, list[str]] = defaultdict(list)
    for name, opener in files.items() if len(files) > 1 else ():
        alike[_COMPRESSED.sub("", name)].append(name)
        with closing(_blocks(opener)) as blocks:
            if len(start := next(blocks, b"")) == _TELLING_BYTES:
                alike[hashlib.sha256(start).digest()].append(name)
    copies: dict[str, str] = {}
    for group in dict.fromkeys(tuple(names) for names in alike.values() if len(names) > 1):
        copies |= _copies({name: files[name] for name in group if name not in copies})
    return copies


def _copies(files: Mapping[str, Opener]) -> Iterator[tuple[str, str]]:
    """Each file is read twice, however many there are: for its length, and for its digest at each of the lengths."""
    lengths = {name: sum(map(len, _blocks(opener))) for name, opener in files.items()}
    first_with: dict[bytes, str] = {}
    # Of equal ones the plain file is kept, since the other may lack its last bytes while it is being compressed.
    for name in sorted(files, key=lambda name: (-lengths[name], bool(_COMPRESSED.search(name)))):
        if digests := list(_digests(files[name], sorted(set(filter(None, lengths.values()))))):
            if digests[-1] in first_with:
                yield name, first_with[digests[-1]]
            first_with = dict.fromkeys(digests, name) | first_with


def _digests(opener: Opener, lengths: list[int]) -> Iterator[bytes]:
    digest, done = hashlib.sha256(), 0
    for block in _blocks(opener):
        start, end = done, done + len(block)
        for cut in (length for length in lengths if start < length <= end):
            digest.update(block[done - start : cut - start])
            done = cut
            yield digest.digest()
        digest.update(block[done - start :])
        done = end


def _blocks(opener: Opener) -> Generator[bytes, None, None]:
    """Up to any damage, which is reported when the file is read."""
    with suppress(UserError), opener() as stream, decompressed(stream) as content:
        yield from chain([content.read(_TELLING_BYTES)], iter(lambda: content.read1(_BLOCK_BYTES), b""))
