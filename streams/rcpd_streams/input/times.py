"""Times as messages spell them, to and from epoch milliseconds."""

import re
import reprlib
from datetime import UTC, datetime, timedelta, tzinfo
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

UNUSABLE = -1  # in place of a time or a count
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECOND = timedelta(milliseconds=1)
END_OF_TIME_MS = (datetime(9999, 1, 1, tzinfo=UTC) - _EPOCH) // _MILLISECOND
# A number's size gives its unit. Seconds reach these bounds in the year 5138; the finer units passed them in 1973.
SECONDS_BELOW, MILLISECONDS_BELOW, MICROSECONDS_BELOW = 10**11, 10**14, 10**17
_LONGEST_TEXT = 200


def epoch_to_ms(numbers: NDArray[np.int64] | NDArray[np.float64]) -> NDArray[np.int64]:
    """Epoch seconds, milliseconds, microseconds or nanoseconds, each as milliseconds. They must be from 0 to 2**63."""
    units = [numbers < SECONDS_BELOW, numbers < MILLISECONDS_BELOW, numbers < MICROSECONDS_BELOW]
    whole = numbers.astype(np.int64)
    # Rounded to a microsecond first, because the float nearest to 1.001 s is just under it.
    from_seconds = np.rint(np.minimum(numbers, SECONDS_BELOW) * 1e6) // 1000 if numbers.dtype.kind == "f" else None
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


@lru_cache(4096)  # a stream spells the same second many times
def _parse_with_pattern(text: str, pattern: str, zone: tzinfo) -> int:
    has_clock = re.search("%[HIXc]", pattern)
    return parse_time(datetime.strptime(text, pattern).isoformat(), zone if has_clock else UTC)


def _brief(value: object) -> str:
    return repr(value[:80]) if isinstance(value, str) else reprlib.repr(value)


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
    if number < SECONDS_BELOW:  # as `epoch_to_ms`, which costs too much for one number
        return round(number * 1_000_000) // 1000
    return int(number) // (1 if number < MILLISECONDS_BELOW else 1000 if number < MICROSECONDS_BELOW else 1_000_000)
