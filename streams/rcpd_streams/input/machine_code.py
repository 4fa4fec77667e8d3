"""What the loops over a fetch's bytes share."""

import string

import numba
import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from rcpd.compiling import compiled

Bytes = NDArray[np.uint8]
Numbers = NDArray[np.int64]
Flags = NDArray[np.bool_]

BYTES = numba.types.Array(numba.uint8, 1, "C", readonly=True)
NUMBERS, TABLE, CELLS, FLAGS = numba.int64[::1], numba.int64[:, ::1], numba.int64[:, :, ::1], numba.boolean[::1]
FAILED = -1  # in place of a position
ZERO, NINE, SPACE, TAB, FEED, RETURN = b"09 \t\n\r"
QUOTE, BACKSLASH = b'"\\'
_FITS = np.eye(256, dtype=np.bool_)
for _model, _choices in {"9": string.digits, "a": string.ascii_letters, "T": "T ", "±": "+-"}.items():
    _FITS[ord(_model)] = np.isin(np.arange(256), list(_choices.encode()))
_ONES, _HIGH_BITS, _QUOTES, _BACKSLASHES = np.array([1, 0x80, QUOTE, BACKSLASH], np.uint8).repeat(8).view(np.uint64)


@compiled
def byte(data: Bytes, at: int) -> int:
    """`at` must lie in the data. An unsigned index spares the check for a negative one."""
    return np.int64(data[np.uint64(at)])  # type: ignore[return-value]


@compiled
def peek(data: Bytes, at: int, stop: int) -> int:
    return byte(data, at) if 0 <= at < stop else FAILED


@compiled
def digits_end(data: Bytes, at: int, stop: int) -> int:
    while ZERO <= peek(data, at, stop) <= NINE:
        at += 1
    return at


@compiled
def spaces_end(data: Bytes, at: int, stop: int) -> int:
    while peek(data, at, stop) <= SPACE and peek(data, at, stop) in (SPACE, TAB, FEED, RETURN):
        at += 1
    return at


def shape(text: str) -> Bytes:
    """In which 9 stands for a digit, a for a letter, T for a T or a space, and ± for a sign."""
    return np.frombuffer(text.encode("latin-1"), np.uint8)


@compiled
def has_shape(data: Bytes, at: int, stop: int, models: Bytes) -> bool:
    if not 0 <= at <= stop - len(models):
        return False
    fits = True
    for place in range(len(models)):
        fits &= _FITS[models[place], data[np.uint64(at + place)]]
    return fits


@compiled
def line_end(data: Bytes, start: int, stop: int) -> tuple[int, bool]:
    """Where a line ends without its line break, which is at its start if it has several, and whether it has a tab."""
    stop -= stop > start and byte(data, stop - 1) == FEED
    stop -= stop > start and byte(data, stop - 1) == RETURN
    breaks = tabs = False
    for at in range(start, stop):
        each = data[np.uint64(at)]
        breaks |= (each == FEED) | (each == RETURN)
        tabs |= each == TAB
    return start if breaks else stop, tabs


@compiled
def varint(data: Bytes, at: int, stop: int) -> tuple[int, int]:
    """A number in the zigzag code of Kafka and Avro, and where it ends."""
    bits = 0
    for shift in range(0, 64, 7):
        each = peek(data, at, stop)
        if each == FAILED:
            break
        bits, at = bits | (each & 0x7F) << shift, at + 1
        if each < 0x80:
            return (bits >> 1 & 0x7FFFFFFFFFFFFFFF) ^ -(bits & 1), at
    return 0, FAILED


@compiled
def utf8_end(data: Bytes, at: int, stop: int) -> int:
    """Where the character of several bytes that starts here ends, if it is one."""
    first, second = byte(data, at), peek(data, at + 1, stop)
    lowest = 0xA0 if first == 0xE0 else 0x90 if first == 0xF0 else 0x80
    highest = 0x9F if first == 0xED else 0x8F if first == 0xF4 else 0xBF
    if not (0xC2 <= first <= 0xF4 and lowest <= second <= highest):
        return FAILED
    end = at + (2 if first < 0xE0 else 3 if first < 0xF0 else 4)
    for later in range(at + 2, end):
        if not 0x80 <= peek(data, later, stop) <= 0xBF:
            return FAILED
    return end


@compiled
def _word(data: Bytes, at: int) -> np.uint64:
    word = np.uint64(0)
    for part in range(8):
        word |= np.uint64(byte(data, at + part)) << np.uint64(8 * part)
    return word


@compiled
def next_break(data: Bytes, at: int, stop: int) -> int:
    """The next line feed or carriage return. It passes over eight bytes at a time."""
    while at < stop:
        word = _word(data, at) if at + 8 <= stop else np.uint64(0)
        if not (word - _ONES * np.uint64(RETURN + 1)) & ~word & _HIGH_BITS:
            at += 8
        elif byte(data, at) in (FEED, RETURN):
            break
        else:
            at += 1
    return at


@compiled
def plain_end(data: Bytes, at: int, stop: int, lowest: int) -> int:
    """The next quote, backslash, byte beyond ASCII or byte below `lowest`. It tests eight bytes at a time."""
    while 0 <= at <= stop - 8:
        word = _word(data, at)
        below = word - _ONES * np.uint64(lowest)
        found = (word | below | (word ^ _QUOTES) - _ONES | (word ^ _BACKSLASHES) - _ONES) & _HIGH_BITS
        if found:
            return at + (trailing_zeros(np.int64(found)) >> 3)  # type: ignore[call-arg]
        at += 8
    while lowest <= peek(data, at, stop) < 0x80 and byte(data, at) not in (QUOTE, BACKSLASH):
        at += 1
    return at
