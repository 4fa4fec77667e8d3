"""Spares a pattern the texts that it can't match, since they lack something that it spells out."""

import re
from functools import lru_cache
from importlib import import_module
from itertools import groupby

import numpy as np

from rcpd.adaptive.kernels.compiled import compiled
from rcpd_streams.input.messages.machine_code import BYTES, FLAGS, NUMBERS, Bytes, Flags, Numbers, byte, kernel
from rcpd_streams.input.messages.spans import Spans

_BACKSLASH, _SLASH, _TILDE = b"\\/~"
_MOST_WORDS = 3


def may_match(pattern: re.Pattern[str], texts: Spans) -> Flags:
    """Also true for a text that is blank, a dash or escaped, which need a closer look."""
    kept, words = np.ones(len(texts), np.bool_), _required_words(pattern)
    if len(words):
        _sift(texts.data, texts.starts, texts.stops, words.data, words.starts, words.stops, kept)
    return kept


@lru_cache
def _required_words(pattern: re.Pattern[str]) -> Spans:
    """The longest runs of plain characters outside any group, choice or repeat."""
    try:
        parser = import_module("re._parser")  # private, so it may change; then every text is searched
        parts = [] if pattern.flags & re.IGNORECASE else list(parser.parse(pattern.pattern, pattern.flags))
        runs = groupby(parts, lambda part: part[0] is parser.LITERAL and part[1] < 0x80)
        words = [bytes(code for _, code in run) for is_plain, run in runs if is_plain]
    except (ImportError, AttributeError, TypeError, ValueError):
        words = []
    return Spans.of(sorted(words, key=len, reverse=True)[:_MOST_WORDS])


@compiled
def _has(data: Bytes, start: int, stop: int, words: Bytes, word: int, length: int) -> bool:
    first, last = byte(words, word), byte(words, word + length - 1)
    for at in range(start, stop - length + 1):
        if (byte(data, at) == first) & (byte(data, at + length - 1) == last):
            same = 1
            while same < length and byte(data, at + same) == byte(words, word + same):
                same += 1
            if same == length:
                return True
    return False


@compiled
def _is_plain(data: Bytes, start: int, stop: int) -> bool:
    visible = escaped = False
    for at in range(start, stop):
        each = data[np.uint64(at)]
        visible |= (each >= _SLASH) & (each <= _TILDE)
        escaped |= each == _BACKSLASH
    return visible and not escaped


@kernel(BYTES, NUMBERS, NUMBERS, BYTES, NUMBERS, NUMBERS, FLAGS)
def _sift(
    data: Bytes, starts: Numbers, stops: Numbers, words: Bytes, word_starts: Numbers, word_stops: Numbers, kept: Flags
) -> None:
    for row in range(len(starts)):
        for word in range(len(word_starts)):
            if not _has(data, starts[row], stops[row], words, word_starts[word], word_stops[word] - word_starts[word]):
                kept[row] = not _is_plain(data, starts[row], stops[row])
                break
