"""Times as messages spell them, to and from epoch milliseconds."""

import re
import reprlib
from datetime import UTC, datetime, timedelta, tzinfo
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rcpd.tracking.packing import int64_array

UNUSABLE = -1  # in place of a time or a count
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECOND = timedelta(milliseconds=1)
END_OF_TIME_MS = (datetime(9999, 1, 1, tzinfo=UTC) - _EPOCH) // _MILLISECOND
# A number's size gives its unit. Seconds reach these bounds in the year 5138; the finer units passed them in 1973.
_SECONDS_BELOW, _MILLISECONDS_BELOW, _MICROSECONDS_BELOW = 10**11, 10**14, 10**17
_RFC_3339 = re.compile(r"(?P<local>\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d{1,9})?)(Z|[+-]\d\d:\d\d)?")
_WIDTH = 36  # one more than the longest such text
_MOST_LAYOUTS = 12
_LONGEST_TEXT = 200


def epoch_to_ms(numbers: NDArray[np.int64] | NDArray[np.float64]) -> NDArray[np.int64]:
    """Epoch seconds, milliseconds, microseconds or nanoseconds, each as milliseconds. They must be from 0 to 2**63."""
    units = [numbers < _SECONDS_BELOW, numbers < _MILLISECONDS_BELOW, numbers < _MICROSECONDS_BELOW]
    whole = numbers.astype(np.int64)
    # Rounded to a microsecond first, because the float nearest to 1.001 s is just under it.
    from_seconds = np.rint(np.minimum(numbers, _SECONDS_BELOW) * 1e6) // 1000 if numbers.dtype.kind == "f" else None
    seconds = whole * 1000 if from_seconds is None else from_seconds.astype(np.int64)
    return np.select(units, [seconds, whole, whole // 1000], whole // 1_000_000)


def parse_time(value: object, zone: tzinfo = UTC) -> int:
    """RFC 3339 text (in `zone` where it names none), or an epoch number, also as text. Raises ValueError otherwise."""
    time_ms = _parse_text(value.strip(), zone) if isinstance(value, str) else _parse_number(value)
    if time_ms is None:
        raise ValueError(f"{_brief(value)} is neither an RFC 3339 time nor an epoch number")
    if not 0 <= time_ms < END_OF_TIME_MS:
        raise ValueError(f"{_brief(value)} is outside the years 1970 to 9998")
    return time_ms


def parse_with_pattern(text: str, pattern: str, zone: tzinfo = UTC) -> int:
    """As `parse_time`, by a pattern for strptime."""
    try:
        return _parse_with_pattern(text[:_LONGEST_TEXT], pattern, zone)
    except ValueError:
        raise ValueError(f"{_brief(text)} is not a time from 1970 on that is spelled {pattern}") from None


def parse_plain_times(values: list[Any], fallback_ms: NDArray[np.int64]) -> NDArray[np.int64]:
    """`parse_time` in bulk, for None (which takes the fallback), text, floats and 64-bit ints. Negative if unusable."""
    kinds = set(map(type, values))
    if len(kinds) == 1:
        times_ms = _parse_alike(kinds.pop(), values, fallback_ms)
    else:
        times_ms = np.empty(len(values), np.int64)
        for kind in kinds:
            places = [place for place, value in enumerate(values) if type(value) is kind]
            times_ms[places] = _parse_alike(kind, [values[place] for place in places], fallback_ms[places])
    return np.where(times_ms < END_OF_TIME_MS, times_ms, -1)


@lru_cache(4096)  # a stream spells the same second many times
def _parse_with_pattern(text: str, pattern: str, zone: tzinfo) -> int:
    has_clock = re.search("%[HIXc]", pattern)
    return parse_time(datetime.strptime(text, pattern).isoformat(), zone if has_clock else UTC)


def _brief(value: object) -> str:
    return repr(value[:80]) if isinstance(value, str) else reprlib.repr(value)


def _parse_alike(kind: type, values: list[Any], fallback_ms: NDArray[np.int64]) -> NDArray[np.int64]:
    if kind is str:
        return _parse_texts(values)
    if kind is int or kind is float:
        numbers = int64_array(values, len(values)) if kind is int else np.array(values)
        usable = (numbers >= 0) & (numbers < float(2**63))
        return np.where(usable, epoch_to_ms(np.where(usable, numbers, 0)), -1)
    return fallback_ms


def _parse_texts(texts: list[str]) -> NDArray[np.int64]:
    """A stream spells its times in one way or a few, so all texts that are laid out like one are read in one go."""
    times_ms = np.full(len(texts), -1)
    unread = np.arange(len(texts))
    if (joined := "".join(texts)).isascii() and "\0" not in joined:
        letters = np.array(texts, f"S{_WIDTH}").view(np.uint8).reshape(-1, _WIDTH)
        for _ in range(_MOST_LAYOUTS):
            if not len(unread) or not (model := _RFC_3339.fullmatch(texts[unread[0]])):
                break
            alike = _laid_out_like_first(letters, model.end("local"))
            width = min(model.end("local"), len("2026-01-01T12:00:03.000"))
            try:
                local_ms = letters[alike, :width].view(f"S{width}").ravel().astype("M8[ms]").view(np.int64)
            except ValueError:  # one of them is not in the calendar
                break
            if (first_ms := _parse_text(model.string)) is None:
                break
            times_ms[unread[alike]] = local_ms + (first_ms - local_ms[0])
            unread, letters = unread[~alike], letters[~alike]
    for place in unread.tolist():
        time_ms = _parse_text(texts[place].strip())
        times_ms[place] = -1 if time_ms is None else time_ms
    return times_ms


def _laid_out_like_first(letters: NDArray[np.uint8], zone_start: int) -> NDArray[np.bool_]:
    """The rows that equal the first one, but for the digits before its zone."""
    first = letters[0]
    free = (first - ord("0") <= 9) & (np.arange(_WIDTH) < zone_start)
    differs = letters - np.where(free, np.uint8(ord("0")), first) > np.where(free, np.uint8(9), np.uint8(0))
    return np.asarray(~differs.any(axis=1)) if differs.any() else np.ones(len(letters), np.bool_)


def _parse_text(text: str, zone: tzinfo = UTC) -> int | None:
    try:
        if text.replace(".", "", 1).isdecimal():
            return _parse_number(float(text) if "." in text else int(text))
        moment = datetime.fromisoformat(text.upper())
    except ValueError:
        return None
    if moment.tzinfo is None:  # a date alone names a day, and days are aligned to the epoch
        moment = moment.replace(tzinfo=zone if len(text) > len("2026-01-31") else UTC)
    return (moment - _EPOCH) // _MILLISECOND


def _parse_number(number: object) -> int | None:
    if isinstance(number, bool) or not isinstance(number, int | float) or number != number:
        return None
    if not 0 <= number < 2**63:
        return END_OF_TIME_MS
    if number < _SECONDS_BELOW:  # as `epoch_to_ms`, which costs too much for one number
        return round(number * 1_000_000) // 1000
    return int(number) // (1 if number < _MILLISECONDS_BELOW else 1000 if number < _MICROSECONDS_BELOW else 1_000_000)
