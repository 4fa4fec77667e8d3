"""Dates as people and spreadsheets spell them. One file has one spelling."""

import re
import unicodedata
from contextlib import suppress
from datetime import UTC, datetime, tzinfo

from rcpd_streams.common.errors import UserError
from rcpd_streams.input.files.columns import UNUSABLE
from rcpd_streams.input.times import parse_time, parse_with_pattern

_DATE_PATTERNS = (
    *("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d.%m.%Y"),
    *("%d/%m/%Y", "%m/%d/%Y", "%d-%m-%Y", "%m-%d-%Y"),
    *("%d %b %Y", "%d %B %Y", "%d-%b-%Y", "%d/%b/%Y", "%b %d, %Y", "%B %d, %Y"),
)
_DATE_AND_CLOCK = re.compile(r"(.*?)(?:[ T:,]{1,2}(\d{1,2})(:\d\d.*?)(?: ?([AP]M))?( UTC)?)?", re.DOTALL)


def parse_dates(texts: list[str], zone: tzinfo = UTC) -> list[int]:
    """Epoch milliseconds. What is not spelled as in a message is read by the pattern that fits the most dates."""
    times_ms = [parse_or_unusable(text, None, zone) for text in texts]
    others = {
        place: parts
        for place, text in enumerate(texts)
        if times_ms[place] == UNUSABLE and (parts := _DATE_AND_CLOCK.fullmatch(text[:80]))
    }
    days = _read_days({parts[1] for parts in others.values() if re.search(r"\d{4}", parts[1])})
    for place, parts in others.items():
        date, hour, rest, half, in_utc = parts.groups()
        if date in days:
            hour = int(hour or 0) % 12 + 12 * (half == "PM") if half else int(hour or 0)
            clock = f"T{hour:02}{rest.replace(' ', '')}" if rest else ""
            times_ms[place] = parse_or_unusable(days[date] + clock, None, UTC if in_utc else zone)
    return times_ms


def parse_or_unusable(text: str, pattern: str | None, zone: tzinfo = UTC) -> int:
    text = unicodedata.normalize("NFKC", text)
    try:
        return parse_with_pattern(text, pattern, zone) if pattern else parse_time(text, zone)
    except ValueError:
        return UNUSABLE


def _read_days(dates: set[str]) -> dict[str, str]:
    """The ISO form of each date that has one."""
    readings: dict[str, dict[str, str]] = {pattern: {} for pattern in _DATE_PATTERNS}
    for pattern, days in readings.items():
        for date in sorted(dates):
            with suppress(ValueError):
                days[date] = datetime.strptime(date, pattern).date().isoformat()
    best = max(readings, key=lambda pattern: len(readings[pattern]))
    for pattern, days in readings.items():
        if len(days) == len(readings[best]):
            for date in (date for date, day in days.items() if readings[best].get(date, day) != day):
                advice = f"add --time-format {best} or --time-format {pattern}, with %H:%M:%S for a time of day"
                raise UserError(f"the date {date!r} can be read day first or month first: {advice}")
    return readings[best]
