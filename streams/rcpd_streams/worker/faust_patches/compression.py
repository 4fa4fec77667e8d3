"""Unpacks a record batch a piece at a time, since a few kilobytes can hold gigabytes."""

import sys
import zlib
from collections.abc import Callable, Iterator
from typing import Any

import cramjam
import lz4.frame

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

PIECE_BYTES = 2**21
_XERIAL, _XERIAL_HEADER_BYTES = b"\x82SNAPPY\0", 16  # writers differ in how they spell the versions that follow
_MOST_SNAPPY_GROWTH = 32  # its format allows about 21


class UnreadableError(Exception):
    """The bytes are not what the batch's header says."""


def unpacked(codec: int, body: bytes) -> Iterator[bytes]:
    """Stop reading once the records are complete: as in Kafka, whatever follows them does not matter."""
    if codec not in _CODECS:
        raise UnreadableError(f"compression {codec} is unknown")
    try:
        yield from _CODECS[codec](body)
    except (zlib.error, zstd.ZstdError, cramjam.DecompressionError, RuntimeError) as error:
        raise UnreadableError(str(error)) from None


def _gzip(body: bytes) -> Iterator[bytes]:
    while body:
        stream = zlib.decompressobj(zlib.MAX_WBITS | 16)
        while not stream.eof and (piece := stream.decompress(body, PIECE_BYTES)):
            yield piece
            body = stream.unconsumed_tail
        body = stream.unused_data


def _frames(new_stream: Callable[[], Any], body: bytes) -> Iterator[bytes]:
    while body:
        stream = new_stream()
        yield stream.decompress(body, PIECE_BYTES)
        while not stream.eof and (piece := stream.decompress(b"", PIECE_BYTES)):
            yield piece
        body = stream.unused_data


def _snappy(body: bytes) -> Iterator[bytes]:
    """One raw block, or streams of blocks in the framing of Java's library."""
    if not body.startswith(_XERIAL):
        yield _snappy_block(body)
        return
    at = 0
    while at < len(body):
        if body.startswith(_XERIAL, at):
            at += _XERIAL_HEADER_BYTES
        else:
            start, at = at + 4, at + 4 + int.from_bytes(body[at : at + 4])
            yield _snappy_block(body[start:at])


def _snappy_block(block: bytes) -> bytes:
    if cramjam.snappy.decompress_raw_len(block) > _MOST_SNAPPY_GROWTH * len(block):
        raise UnreadableError("a snappy block claims more bytes than it can hold")
    return bytes(cramjam.snappy.decompress_raw(block))


_CODECS: dict[int, Callable[[bytes], Iterator[bytes]]] = {
    1: _gzip,
    2: _snappy,
    3: lambda body: _frames(lz4.frame.LZ4FrameDecompressor, body),
    4: lambda body: _frames(zstd.ZstdDecompressor, body),
}
