"""The content tells how a file is compressed, and not its name."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import pyarrow as pa

from rcpd_streams.common.errors import UserError

_COMPRESSIONS: dict[str, tuple[bytes, Callable[[Any], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "zstd": (rb"\x28\xb5\x2f\xfd", lambda stream: io.BufferedReader(pa.CompressedInputStream(stream, "zstd"))),
    "bzip2": (rb"BZh[1-9]1AY", bz2.open),
    "xz": (rb"\xfd7zXZ", lzma.open),
}


@contextmanager
def decompressed(stream: io.BufferedReader) -> Iterator[io.BufferedReader]:
    compression = next((name for name, (magic, _) in _COMPRESSIONS.items() if re.match(magic, stream.peek(8))), None)
    try:
        yield _COMPRESSIONS[compression][1](stream) if compression else stream
    except (EOFError, zlib.error, lzma.LZMAError, OSError) as error:
        if compression is None:
            raise
        raise UserError(f"the {compression} data is cut short or damaged ({error})") from None
