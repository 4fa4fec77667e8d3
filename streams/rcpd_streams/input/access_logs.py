"""A line of a web server's access log to its fields."""

import re
from functools import lru_cache

from rcpd_streams.input.dialect import EMPTY_IN_LOGS

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_TEXT = r'[^"\\]*(?:\\.[^"\\]*)*'  # Apache writes a quote as \", and nginx as \x22
_TIME = r"\[(?P<time>\d\d/[A-Za-z]{3}/\d{4}:\d\d:\d\d:\d\d(?:\.\d+)?(?: [-+]\d{4})?)\]"
_REQUEST = rf'"(?:(?P<method>[A-Z]+) )?(?P<url>[^"\\ ]*(?:\\.[^"\\ ]*)*)(?: {_TEXT})?"'
_ANSWER = r"(?P<status>-?\d+|-) \+?(?P<bytes>\d+|-)"

# Both Python and Arrow run these. Whatever a server adds before or after a line is passed over.
FORMATS = {
    "combined": re.compile(
        rf'(?P<client>[^ ]+) [^ ]+ [^ ]+ {_TIME} {_REQUEST} {_ANSWER}(?: "(?P<referer>{_TEXT})" "(?P<agent>{_TEXT})")?'
    ),
    "HAProxy": re.compile(
        rf'(?P<client>[^ ]+):\d+ {_TIME} (?P<frontend>[^ ]+) (?P<backend>[^ ]+) [-+/0-9]+ {_ANSWER} [^"]*{_REQUEST}'
    ),
}
W3C_FIELDS = "#Fields:"
_BRACKET = re.compile(r" \[\d\d/")


def format_of(line: str) -> str | None:
    return next((name for name, pattern in FORMATS.items() if _search(pattern, line)), None)


def parse_line(line: str) -> dict[str, str] | None:
    for pattern in FORMATS.values():
        if match := _search(pattern, line):
            fields = {name: text for name, text in match.groupdict().items() if text and text != EMPTY_IN_LOGS}
            return fields | {"time": as_rfc_3339(match["time"]), "url": unescaped(match["url"])}
    return None


@lru_cache(4096)
def as_rfc_3339(time: str) -> str:
    """HAProxy names no zone, so --time-zone applies to it."""
    if (month := time[3:6].title()) not in _MONTHS:
        return time
    clock, _, offset = time[12:].partition(" ")
    return f"{time[7:11]}-{_MONTHS.index(month) + 1:02}-{time[:2]}T{clock}{offset and f'{offset[:3]}:{offset[3:]}'}"


def unescaped(url: str) -> str:
    """A server spells a byte that a client left raw as \\xHH, which stands for the same as %HH."""
    return url.replace("\\x", "%") if "\\" in url else url


def _search(pattern: re.Pattern[str], line: str) -> re.Match[str] | None:
    """From the few words before the time, since a search from every place would take the square of a long line."""
    if (bracket := _BRACKET.search(line)) is None:
        return None
    start = bracket.start()
    for _ in range(3):
        start = max(line.rfind(" ", 0, start), 0)
        if match := pattern.match(line, start + bool(start)):
            return match
    return None
