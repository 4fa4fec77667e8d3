"""Finds the time, the request and the status in a line of any format, in one pass.

Clients write the URL and most quoted texts, so nothing is looked for in a URL, or past the start of a quoted text.
"""

from http import HTTPStatus

import numba
import numpy as np

from rcpd.compiling import compiled, kernel
from rcpd_streams.input.log_lines.words import METHODS
from rcpd_streams.input.machine_code import (
    BYTES,
    CELLS,
    FLAGS,
    NINE,
    NUMBERS,
    SPACE,
    TAB,
    ZERO,
    Bytes,
    Flags,
    Numbers,
    byte,
    digits_end,
    line_end,
    peek,
)

_TIME, _METHOD, _URL, _STATUS = range(4)  # as in words.REQUEST_FIELDS
_QUOTE, _BACKSLASH, _SLASH, _COLON, _EQUALS, _POINT, _ANY, _LETTER = b'"\\/:=.?@'
_METHODS = np.array([int.from_bytes(method.encode()) for method in METHODS])
_IS_GAP = np.isin(np.arange(256), list(b' \t|,;[]()=:"'))
_IS_LETTER = np.array([bytes([each]).isalpha() for each in range(256)])
_IS_STATUS = np.isin(np.arange(1000), [*HTTPStatus, 444, *range(460, 465), *range(494, 500), *range(520, 531)])
# In a shape, 9 is a digit, @ a letter, and ? anything.
_SHAPES = (
    *("99?@@@?9999?99:99:99", "@@@ ?9 99:99:99 9999"),
    *("9999?99?99?99:99:99", "9999/99/99 - 99:99:99", "99?99?9999?99:99:99"),
    *("Z", " UTC", " GMT", "+99:99", "-99:99", "+9999", "-9999", " +99:99", " -99:99", " +9999", " -9999"),
    *("HTTP/", "tatus", "ode", "[pid ", ",999 ", " [99/"),
)
_NAMED_MONTHS, _ZONES, _PROTOCOL = 2, 5, _SHAPES.index("HTTP/")
_STATUS_LABEL, _CODE_LABEL, _PROCESS, _MILLISECONDS, _BRACKETED_DAY = range(_PROTOCOL + 1, len(_SHAPES))
_SHAPE_BYTES = np.array([list(shape.encode().ljust(24, b"\0")) for shape in _SHAPES], np.uint8)
# Of several candidates, the first of the highest rank is taken.
_EPOCH, _DATE, _NAMED_DATE = 1, 2, 3
_BARE, _AFTER_RESULT, _LABELLED, _AFTER_REQUEST = 1, 2, 3, 4
_WORD_AFTER_METHOD, _PATH, _PATH_AFTER_METHOD = 1, 2, 3


@compiled
def _shape_end(data: Bytes, at: int, stop: int, shape: int) -> int:
    """`at` where the shape does not stand there."""
    length = 0
    while _SHAPE_BYTES[shape, length]:
        model, each = _SHAPE_BYTES[shape, length], peek(data, at + length, stop)
        fits = ZERO <= each <= NINE if model == NINE else _IS_LETTER[each] if model == _LETTER else each == model
        if each < 0 or not (fits or model == _ANY):
            return at
        length += 1
    return at + length


@compiled
def _ends_word(data: Bytes, at: int, stop: int) -> bool:
    return at >= stop or bool(_IS_GAP[byte(data, at)])


@compiled
def _time(data: Bytes, start: int, stop: int) -> tuple[int, int]:
    """Its rank, which is 0 for no time, and its end."""
    rank, at = 0, start
    for shape in range(_ZONES):
        at = _shape_end(data, start, stop, shape)
        if at > start:
            rank = _NAMED_DATE if shape < _NAMED_MONTHS else _DATE
            break
    if not rank:
        at = digits_end(data, start, stop)
        if at - start not in (10, 13, 16, 19) or byte(data, start) - ZERO not in (1, 2):
            return 0, start
    if peek(data, at, stop) == _POINT or _shape_end(data, at, stop, _MILLISECONDS) > at:
        at = digits_end(data, at + 1, stop)
    if not rank:
        return (_EPOCH, at) if _ends_word(data, at, stop) else (0, start)
    for shape in range(_ZONES, _PROTOCOL):
        end = _shape_end(data, at, stop, shape)
        if end > at:
            return rank, end
    return rank, at


@compiled
def _is_method(data: Bytes, start: int, end: int) -> bool:
    word = 0
    for at in range(start, min(end, start + 8)):
        word = word << 8 | byte(data, at)
    for method in _METHODS:  # noqa: SIM110, since numba compiles no generator
        if word == method:
            return True
    return False


@compiled
def _is_status(data: Bytes, at: int, end: int) -> bool:
    if end != at + 3 or digits_end(data, at, end) != end:
        return False
    return bool(_IS_STATUS[100 * byte(data, at) + 10 * byte(data, at + 1) + byte(data, at + 2) - 111 * ZERO])


@compiled
def _status(data: Bytes, first: int, start: int, end: int, follows_request: bool) -> tuple[int, int]:
    """The rank of a word, which is 0 for no status, and where the status starts."""
    label_end = start - 1 - (start > first and byte(data, start - 1) == _QUOTE)
    if label_end >= first and byte(data, label_end) in (_EQUALS, _COLON):
        is_labelled = _shape_end(data, max(label_end - 5, first), label_end, _STATUS_LABEL) == label_end
        is_labelled |= _shape_end(data, max(label_end - 3, first), label_end, _CODE_LABEL) == label_end
        return _LABELLED * (is_labelled and _is_status(data, start, end)), start
    if _is_status(data, start, end):
        return _AFTER_REQUEST if follows_request else _BARE, start
    # For a request that got no answer, proxies write 0 or 000.
    zeros = end - start in (1, 3) and byte(data, start) == byte(data, end - 1) == ZERO
    if zeros and follows_request:
        return _AFTER_RESULT, start
    if end - start > 4 and byte(data, end - 4) == _SLASH and _IS_LETTER[byte(data, end - 5)]:  # TCP_HIT/200
        return _AFTER_RESULT * (digits_end(data, end - 3, end) == end), end - 3
    return 0, start


@compiled
def _url(data: Bytes, start: int, stop: int, gap: int) -> tuple[bool, int]:
    """Whether it has a path, with no label before it, and its end. `gap` is what separates the line's fields."""
    at, has_path, has_label = start, False, False
    while at < stop and byte(data, at) not in (SPACE, TAB, _QUOTE, gap):
        each = byte(data, at)
        has_label |= each == _EQUALS or (each == _COLON and peek(data, at + 2, stop) != _SLASH)
        has_path |= each == _SLASH and not has_label
        at += 1 + (each == _BACKSLASH)
    return has_path, min(at, stop)


@compiled
def _offer(cells: Numbers, field: int, row: int, best: int, rank: int, start: int, end: int) -> int:
    if rank > best:
        cells[field, 0, row], cells[field, 1, row] = start, end
    return max(rank, best)


@compiled
def _split(data: Bytes, first: int, stop: int, cells: Numbers, row: int) -> bool:
    time = method = url = status = 0  # the best ranks so far
    at, gap, quoted_from, may_start, follows_method, follows_request = first, SPACE, -1, True, False, False
    while at < stop and not (time > _EPOCH and status == _AFTER_REQUEST and quoted_from < 0):
        each = byte(data, at)
        if _IS_GAP[each] or not may_start:
            if each == _QUOTE:
                quoted_from = at if quoted_from < 0 else -1
            elif each == ord("[") and not method and _shape_end(data, at, stop, _PROCESS) > at:
                return False  # Apache's error log
            may_start = bool(_IS_GAP[each]) and (each == _QUOTE or quoted_from < 0 or follows_method)
            at += 1 + (each == _BACKSLASH)
            continue
        start, may_start = at, False
        while not _ends_word(data, at, stop):
            at += 1 + (byte(data, at) == _BACKSLASH)
        at = min(at, stop)
        if follows_method or each == _SLASH:
            is_path, end = _url(data, start, stop, gap if quoted_from < 0 else SPACE)
            rank = _WORD_AFTER_METHOD if not is_path else _PATH_AFTER_METHOD if follows_method else _PATH
            follows_request, follows_method = is_path and rank > url and method > 0, False
            url = _offer(cells, _URL, row, url, rank, start, end)
            if is_path:
                at = end
                continue
        if not method and _is_method(data, start, at):
            method, follows_method = _offer(cells, _METHOD, row, 0, 1, start, at), True
            gap = peek(data, at, stop)
        elif not method and peek(data, digits_end(data, start, at), at) == ord("#") and ZERO <= each <= NINE:
            return False  # nginx's error log, with its process and thread
        elif _shape_end(data, start, at, _PROTOCOL) == start:
            rank, begin = _status(data, first, start, at, follows_request)
            status, follows_request = _offer(cells, _STATUS, row, status, rank, begin, at), False
            rank, end = _time(data, start, stop)
            time, at = _offer(cells, _TIME, row, time, rank, start, end), max(at, end)
    is_cut_short = 0 <= quoted_from < cells[_URL, 0, row]
    return min(time, method, url, status) > 0 and not is_cut_short


@compiled
def _may_have_known_format(data: Bytes, start: int, stop: int) -> bool:
    """Whether its first time in brackets comes before a quote, as in the combined format, or after a port."""
    for at in range(start, stop):
        if byte(data, at) == SPACE and _shape_end(data, at, stop, _BRACKETED_DAY) > at:
            before, after = at - 1, at
            while before > start and ZERO <= byte(data, before) <= NINE:
                before -= 1
            while after < stop and byte(data, after) != ord("]"):
                after += 1
            return peek(data, after + 2, stop) == _QUOTE or (before >= start and byte(data, before) == _COLON)
    return False


@kernel(BYTES, NUMBERS, NUMBERS, numba.boolean, CELLS, FLAGS)
def find(data: Bytes, starts: Numbers, stops: Numbers, skip_known: bool, cells: Numbers, sure: Flags) -> None:
    for row in range(len(starts)):
        start, stop = starts[row], line_end(data, starts[row], stops[row])[0]
        if peek(data, start, stop) != ord("{") and not (skip_known and _may_have_known_format(data, start, stop)):
            sure[row] = _split(data, start, stop, cells, row)
