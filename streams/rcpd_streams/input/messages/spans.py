"""Many pieces of one buffer, handled together, with no Python object for each."""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numba
import numpy as np

from rcpd.compiling import kernel
from rcpd_streams.input.machine_code import BYTES, NUMBERS, Bytes, Flags, Numbers, byte

NULL = -1  # the start and the stop of a key or a value that is null
_HASH_FACTOR = secrets.randbits(62) << 1 | 1  # so that no sender can choose values that collide


@dataclass(frozen=True)
class Spans:
    data: Bytes
    starts: Numbers
    stops: Numbers

    @classmethod
    def of(cls, values: Sequence[bytes | None]) -> "Spans":
        lengths = np.array([len(value or b"") for value in values], np.int64)
        stops, is_null = lengths.cumsum(), np.array([value is None for value in values], np.bool_)
        data = np.frombuffer(b"".join(filter(None, values)), np.uint8)
        return cls(data, np.where(is_null, NULL, stops - lengths), np.where(is_null, NULL, stops))

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, place: int) -> bytes | None:
        start = self.starts.item(place)
        return None if start == NULL else self.data[start : self.stops.item(place)].tobytes()

    @property
    def lengths(self) -> Numbers:
        return self.stops - self.starts

    def take(self, rows: Numbers | Flags) -> "Spans":
        return Spans(self.data, self.starts[rows], self.stops[rows])

    def subset(self, rows: Numbers) -> "Spans":
        """As `take`, for rows that rise. Often they are all."""
        return self if len(rows) == len(self) else self.take(rows)

    def only(self, kept: Flags) -> "Spans":
        """The others become empty."""
        return Spans(self.data, self.starts, np.where(kept, self.stops, self.starts))

    def joined(self, separator: bytes = b"") -> bytes:
        """The separator is one byte at most."""
        joined = np.empty(self.lengths.sum() + len(self) * len(separator), np.uint8)
        _join(self.data, self.starts, self.stops, separator[0] if separator else -1, joined)
        return joined[: len(joined) - len(separator)].tobytes()

    def texts(self) -> list[str]:
        """Bytes that are not UTF-8 become lone surrogates."""
        joined = self.joined(b"\n")
        if len(texts := joined.decode(errors="surrogateescape").split("\n")) == len(self):
            return texts
        bounds = pairwise([0, *(self.lengths + 1).cumsum().tolist()])
        return [joined[start : stop - 1].decode(errors="surrogateescape") for start, stop in bounds]

    def distinct(self) -> tuple["Spans", Numbers]:
        """The different pieces, in the order of their first appearance, and each piece's place among those."""
        codes, firsts = np.empty((2, len(self)), np.int64)
        table = np.full(2 << len(self).bit_length(), -1)
        count = _number(self.data, self.starts, self.stops, _HASH_FACTOR, table, codes, firsts)
        return self.take(firsts[:count]), codes


@kernel(BYTES, NUMBERS, NUMBERS, numba.int64, numba.uint8[::1])
def _join(data: Bytes, starts: Numbers, stops: Numbers, separator: int, joined: Bytes) -> None:
    end = 0
    for row in range(len(starts)):
        start, length = starts[row], stops[row] - starts[row]
        for at in range(length):
            joined[np.uint64(end + at)] = byte(data, start + at)
        end += length
        if separator >= 0:
            joined[end] = separator
            end += 1


@kernel(BYTES, NUMBERS, NUMBERS, numba.int64, NUMBERS, NUMBERS, NUMBERS)
def _number(
    data: Bytes, starts: Numbers, stops: Numbers, factor: int, table: Numbers, codes: Numbers, firsts: Numbers
) -> int:
    count, mask = 0, len(table) - 1
    for row in range(len(starts)):
        start, length = starts[row], stops[row] - starts[row]
        mixed, words_end = length, start + length // 8 * 8
        for at in range(start, words_end, 8):
            word = 0
            for part in range(8):
                word |= byte(data, at + part) << 8 * part
            mixed = (mixed ^ mixed >> 29 ^ word) * factor
        for at in range(words_end, start + length):
            mixed = (mixed ^ mixed >> 29 ^ byte(data, at)) * factor
        place = (mixed ^ mixed >> 32) * factor >> 32 & mask
        while table[place] >= 0:
            other = firsts[table[place]]
            if stops[other] - starts[other] == length:
                differing, other_start = 0, starts[other]
                for at in range(length):
                    differing |= byte(data, start + at) ^ byte(data, other_start + at)
                if not differing:
                    break
            place = place + 1 & mask
        if table[place] < 0:
            table[place], firsts[count] = count, row
            count += 1
        codes[row] = table[place]
    return count
