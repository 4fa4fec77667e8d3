"""Spares a pattern the texts that it can't match, and the tails that it can't reach, such as query strings."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numba
import numpy as np

from rcpd.compiling import compiled, kernel
from rcpd_streams.input.machine_code import (
    BYTES,
    FAILED,
    NUMBERS,
    SPACE,
    Bytes,
    Flags,
    Numbers,
    byte,
)
from rcpd_streams.input.messages.spans import Spans
from rcpd_streams.input.patterns import Finder

_BACKSLASH, _SLASH, _TILDE = b"\\/~"
_NO_MATCH, _NOT_PLAIN = -1, -2  # in place of a text's stop


class Sifted(NamedTuple):
    """The texts that are in neither group can't match."""

    is_plain: Flags
    plain: Spans  # each of which gives the match that its whole text gives
    is_odd: Flags  # blank, a dash, escaped or padded, so that only its value can tell


def sift(finders: Sequence[Finder], texts: Spans) -> Sifted:
    stops = reduce(np.maximum, (_reach(each, texts) for each in finders))
    return Sifted(stops >= 0, Spans(texts.data, texts.starts, stops).take(stops >= 0), stops == _NOT_PLAIN)


def _reach(finder: Finder, texts: Spans) -> Numbers:
    words, ends_in_first = Spans.of([word.encode() for word in finder.words]), finder.ends_in_first_word
    stops = np.empty(len(texts), np.int64)
    _sift(texts.data, texts.starts, texts.stops, words.data, words.starts, words.stops, ends_in_first, stops)
    return stops


@compiled
def _last_end(data: Bytes, start: int, stop: int, words: Bytes, word: int, length: int) -> int:
    first, last = byte(words, word), byte(words, word + length - 1)
    for at in range(stop - length, start - 1, -1):
        if (byte(data, at) == first) & (byte(data, at + length - 1) == last):
            same = 1
            while same < length and byte(data, at + same) == byte(words, word + same):
                same += 1
            if same == length:
                return at + length
    return FAILED


@compiled
def _is_plain(data: Bytes, start: int, stop: int) -> bool:
    telling = escaped = False
    for at in range(start, stop):
        each = data[np.uint64(at)]
        telling |= (each >= _SLASH) & (each <= _TILDE)
        escaped |= each == _BACKSLASH
    return telling and not escaped and SPACE < byte(data, start) <= _TILDE and SPACE < byte(data, stop - 1) <= _TILDE


@kernel(BYTES, NUMBERS, NUMBERS, BYTES, NUMBERS, NUMBERS, numba.boolean, NUMBERS)
def _sift(
    data: Bytes,
    starts: Numbers,
    stops: Numbers,
    words: Bytes,
    word_starts: Numbers,
    word_stops: Numbers,
    ends_in_first: bool,
    new_stops: Numbers,
) -> None:
    for row in range(len(starts)):
        start, word = starts[row], 0
        stop = stops[row] if _is_plain(data, start, stops[row]) else _NOT_PLAIN
        while stop >= 0 and word < len(word_starts):
            end = _last_end(data, start, stop, words, word_starts[word], word_stops[word] - word_starts[word])
            stop = _NO_MATCH if end == FAILED else end if ends_in_first and not word else stop
            word += 1
        new_stops[row] = stop
