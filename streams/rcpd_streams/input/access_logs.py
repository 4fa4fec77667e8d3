"""A line of a web server's access log to its fields."""

import re
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from rcpd_streams.input.dialect import EMPTY_IN_LOGS
from rcpd_streams.input.log_lines.line_format import TIMES, URLS, parse_format
from rcpd_streams.input.log_lines.words import METHODS, REQUEST_FIELDS

MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_TEXT = r'[^"\\]*(?:\\.[^"\\]*)*'  # Apache writes a quote as \", and nginx as \x22
_TIME = r"\[(?P<time>\d\d/[A-Za-z]{3}/\d{4}:\d\d:\d\d:\d\d(?:\.\d+)?(?: [-+]\d{4})?)\]"
_REQUEST = rf'"(?:(?P<method>[A-Z]+) )?(?P<url>[^"\\ ]*(?:\\.[^"\\ ]*)*)(?: {_TEXT})?"'
_ANSWER = r"(?P<status>-?\d+|-) \+?(?P<bytes>\d+|-)"

# Whatever a server adds before or after a line is passed over.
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
_METHOD = re.compile(f"(?:{'|'.join(METHODS)})(?![A-Za-z])")
_NOTICE = re.compile(r" \[[a-z]{4,6}\] \d{1,9}#\d{1,20}: |\] \[\w{0,40}:\w{4,6}\] \[pid \d")
_NOTICE_WITHIN = 200  # characters, so that a client's text can't make one
_CLOCK = r"(?P<clock>\d\d:\d\d:\d\d(?:[.,]\d+)?)"
_ZONE = r" ?(?P<zone>Z|UTC|GMT|[-+]\d\d:?\d\d)?"
_TIMES = [
    re.compile(rf"(?P<day>\d\d).(?P<month>[A-Za-z]{{3}}).(?P<year>\d{{4}}).{_CLOCK}{_ZONE}"),
    re.compile(rf"(?P<year>\d{{4}}).(?P<month>\d\d).(?P<day>\d\d)(?:.| - ){_CLOCK}{_ZONE}"),
    re.compile(rf"(?:\w{{3}} )?(?P<month>[A-Za-z]{{3}}) (?P<day>[ \d]\d) {_CLOCK} (?P<year>\d{{4}}){_ZONE}"),
]
# `as_rfc_3339` leaves these as they are. Both Python and Arrow run it.
PLAIN_TIME = re.compile(r"^(\d{4}-\d\d-\d\dT[\d:.]+(Z|[-+]\d\d:\d\d)?|[\d.]+)$")

_Numbers = NDArray[np.int64]
Finder = Callable[[NDArray[np.uint8], _Numbers, _Numbers, _Numbers, NDArray[np.bool_]], None]


def format_of(line: str) -> str | None:
    return next((name for name, pattern in FORMATS.items() if _search(pattern, line)), None)


def has_method(line: str) -> bool:
    return bool(_METHOD.search(line))


def is_notice(line: str) -> bool:
    """Whether it is a line of nginx's or Apache's error log, which may quote a request."""
    return bool(_NOTICE.search(line[:_NOTICE_WITHIN].partition('"')[0]))


def parse_line(line: str, line_format: str | None = None) -> dict[str, str] | None:
    """By the given format, or else by a known one, or else with only the fields that any request has."""
    for pattern in () if line_format else FORMATS.values():
        if match := _search(pattern, line):
            fields = {name: text for name, text in match.groupdict().items() if text and text != EMPTY_IN_LOGS}
            return fields | {"time": as_rfc_3339(match["time"]), "url": unescaped(match["url"])}
    if not (line_format or has_method(line)):
        return None
    data = line.encode(errors="backslashreplace")
    bounds = np.array([0, len(data)])
    cells, sure = _find(np.frombuffer(data, np.uint8), bounds[:1], bounds[1:], line_format, skip_known=False)
    if not sure[0]:
        return None
    texts = [data[start:stop].decode(errors="backslashreplace") for start, stop in cells[:, :, 0].tolist()]
    return {name: value for name, place in _places(line_format).items() if (value := value_of(name, texts[place]))}


def finder(names: Sequence[str], line_format: str | None) -> Finder:
    """Fills in the start and stop of these fields in many lines, and says in which `parse_line` finds the same.

    Without a format, it passes over the lines that may be in a known one.
    """

    def find(
        data: NDArray[np.uint8], starts: _Numbers, stops: _Numbers, cells: _Numbers, sure: NDArray[np.bool_]
    ) -> None:
        found, sure[:] = _find(data, starts, stops, line_format, skip_known=True)
        for column, name in enumerate(names):
            cells[column] = found[places[name]] if name in places else 0

    places = _places(line_format)
    return find


def value_of(name: str, text: str) -> str | None:
    """What a field holds, given its text in the line."""
    if not text or text == EMPTY_IN_LOGS:
        return None
    return as_rfc_3339(text) if name in TIMES else unescaped(text) if name in URLS else text


@lru_cache(4096)
def as_rfc_3339(time: str) -> str:
    """Where a log names no zone, as HAProxy's does not, --time-zone applies."""
    if not (parts := next(filter(None, (pattern.fullmatch(time) for pattern in _TIMES)), None)):
        return time
    month, zone = parts["month"].title(), parts["zone"] or ""
    if not month.isdecimal() and month not in MONTHS:
        return time
    month = month if month.isdecimal() else f"{MONTHS.index(month) + 1:02}"
    zone = "Z" if zone.isalpha() else zone and f"{zone[:3]}:{zone[-2:]}"
    return f"{parts['year']}-{month}-{parts['day'].replace(' ', '0')}T{parts['clock'].replace(',', '.')}{zone}"


def unescaped(url: str) -> str:
    """A server spells a byte that a client left raw as \\xHH, which stands for the same as %HH."""
    return url.replace("\\x", "%") if "\\" in url else url


def _places(line_format: str | None) -> dict[str, int]:
    return parse_format(line_format).places if line_format else {name: at for at, name in enumerate(REQUEST_FIELDS)}


def _find(
    data: NDArray[np.uint8], starts: _Numbers, stops: _Numbers, line_format: str | None, skip_known: bool
) -> tuple[_Numbers, NDArray[np.bool_]]:
    """Each loop is imported where it is first needed, because that compiles it."""
    width = len(parse_format(line_format).variables) + 2 if line_format else len(REQUEST_FIELDS)
    cells, sure = np.zeros((width, 2, len(starts)), np.int64), np.zeros(len(starts), np.bool_)
    if line_format:
        from rcpd_streams.input.log_lines import by_format

        by_format.find(data, starts, stops, *by_format.plan_for(line_format), cells, sure)
    else:
        from rcpd_streams.input.log_lines import any_line

        any_line.find(data, starts, stops, skip_known, cells, sure)
    return cells, sure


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
