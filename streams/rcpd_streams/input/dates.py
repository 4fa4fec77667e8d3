"""Dates as people, spreadsheets and logs spell them. One source has one spelling."""

import re
import unicodedata
from contextlib import suppress
from datetime import UTC, datetime, timezone, tzinfo

from rcpd_streams.common.errors import UserError
from rcpd_streams.input.dialect import EPOCH, SPREADSHEET
from rcpd_streams.input.times import UNUSABLE, parse_time, parse_with_pattern
from rcpd_streams.input.zone_names import zone_named

_DATE_PATTERNS = (
    *("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d.%m.%Y"),
    *("%d/%m/%Y", "%m/%d/%Y", "%d-%m-%Y", "%m-%d-%Y"),
    *("%d %b %Y", "%d %B %Y", "%d-%b-%Y", "%d/%b/%Y", "%b %d, %Y", "%B %d, %Y"),
    *("%Y-%m", "%Y/%m", "%b %Y", "%B %Y"),
)
_COMPACT_PATTERNS = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
SERIAL_DAYS = range(32_874, 54_789)  # a spreadsheet's, from 1990 to 2049
LEAST_LIKELY_MS = 10**11  # early in 1973; a smaller number is more likely a duration, an hour or a day
_SAMPLE = 9
_CLOCK = re.compile(r"\d{1,2}(:\d\d(:\d\d([.,]\d+)?)? ?([AP]M|Z|[-+]\d\d:?\d\d)?)?")
_DAY_ALONE = re.compile(r"[^:T]*\d{4}[^:T]*")
_DATE_AND_CLOCK = re.compile(r"(.*?)(?:[ T:,]{1,2}(\d{1,2})(:\d\d.*?)(?: ?([AP]M))?(?: ([A-Z]{3,4}))?)?", re.DOTALL)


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
        date, hour, rest, half, abbreviation = parts.groups()
        if date in days and (own_zone := zone_named(abbreviation) if abbreviation else zone):
            hour = int(hour or 0) % 12 + 12 * (half == "PM") if half else int(hour or 0)
            clock = f"T{hour:02}{rest.replace(' ', '')}" if rest else ""
            times_ms[place] = parse_or_unusable(days[date] + clock, None, own_zone)
    return times_ms


def compact_pattern(texts: list[str]) -> str | None:
    """The pattern of dates such as 20260131, which would pass for epoch numbers."""
    most = 0.9 * max(sum(any(map(str.isdigit, text)) for text in texts), 1)  # an empty cell or a label tells nothing
    for length, pattern in _COMPACT_PATTERNS.items():
        alike = (text for text in texts if len(text) == length and text.isdecimal() and "1990" <= text < "2100")
        if sum(parse_or_unusable(text, pattern) != UNUSABLE for text in alike) >= most:
            return pattern
    return None


def look_like_times(texts: list[str], time_format: str | None = None) -> bool:
    """Whether most of those that are not empty do."""
    texts = [text for text in texts if text][:_SAMPLE]
    return 2 * sum(_looks_like_time(text, time_format) for text in texts) > len(texts)


def look_local(texts: list[str], time_format: str | None) -> bool:
    """Whether most are times of day that name no zone."""
    pattern = None if time_format in (EPOCH, SPREADSHEET) else time_format

    def read(text: str, zone: tzinfo) -> int:
        return parse_or_unusable(text, pattern, zone) if pattern else parse_dates([text], zone)[0]

    def is_local(text: str) -> bool:
        try:
            return read(text, UTC) != read(text, timezone.max)
        except UserError:  # day first or month first
            return ":" in text

    texts = [text for text in texts if text][:_SAMPLE]
    return 2 * sum(map(is_local, texts)) > len(texts)


def go_with_dates(dates: list[str], clocks: list[str]) -> bool:
    """Whether most of the first are days alone, and most of the second hours or times of day."""
    pairs = [(date, clock) for date, clock in zip(dates, clocks, strict=True) if date and clock][:_SAMPLE]
    return 2 * sum(_is_day_alone(date) and bool(_CLOCK.fullmatch(clock)) for date, clock in pairs) > len(pairs)


def with_clock(date: str, clock: str) -> str:
    if len(date) == 8 and date.isdecimal():
        date = f"{date[:4]}-{date[4:6]}-{date[6:]}"
    return f"{date} {clock:0>2}:00" if clock.isdecimal() else f"{date} {clock or '?'}"


def _is_day_alone(text: str) -> bool:
    return len(text) == 8 if text.isdecimal() else bool(_DAY_ALONE.fullmatch(text)) and not _is_number(text)


def _is_number(text: str) -> bool:
    return len(text) < 30 and text.replace(".", "", 1).isdecimal()


def _looks_like_time(text: str, time_format: str | None) -> bool:
    if time_format not in (None, EPOCH, SPREADSHEET):
        return parse_or_unusable(text, time_format) != UNUSABLE or _looks_like_time(text, None)
    if _is_number(text) and (time_format or int(float(text)) in SERIAL_DAYS or compact_pattern([text])):
        return True
    try:
        return parse_dates([text])[0] >= LEAST_LIKELY_MS
    except UserError:  # day first or month first
        return True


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
