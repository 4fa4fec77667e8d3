"""How a source spells its views: which fields hold what, and which records count. Files and topics share it."""

import re
import unicodedata
from dataclasses import dataclass
from datetime import UTC, tzinfo
from functools import cached_property
from urllib.parse import unquote

from rcpd.tracking.views import MAX_SITE_BYTES
from rcpd_streams.input.patterns import Finder, finder

VIDEO_ID, TIMESTAMP, VIEWS = "video_id", "timestamp", "views"
EPOCH, SPREADSHEET = "epoch", "spreadsheet"  # the time formats that are no patterns
EMPTY_IN_LOGS = "-"
_EXACT_FLOATS = 2**53
_ZERO_FRACTION = re.compile(r"^(\d+)\.0+$")
_DATE_PLUS_CLOCK = re.compile(r"([^+]+)\+([^\W\d][^+]*)")  # unlike `Time (UTC+1)`
_CONDITION = re.compile(r"(.+?)(!?)([=~])(.*)", re.DOTALL)


@dataclass(frozen=True)
class Condition:
    field: str
    wanted: re.Pattern[str] | tuple[str, ...]
    negated: bool

    @classmethod
    def parse(cls, text: str) -> "Condition":
        """Raises ValueError, or re.error."""
        if not (parts := _CONDITION.fullmatch(text)):
            raise ValueError("write FIELD=A,B or FIELD~REGEX, or their opposites with != and !~")
        field, negation, operator, wanted = parts.groups()
        choices = tuple(choice.strip() for choice in wanted.split(","))
        return cls(field.strip(), re.compile(wanted) if operator == "~" else choices, bool(negation))

    def holds_for(self, value: object) -> bool:
        return self.holds(as_text(value))

    def holds(self, text: str) -> bool:
        """Raises TooCostlyError."""
        if isinstance(self.wanted, tuple):
            # A spreadsheet or pandas may have saved 200 as 200.0.
            matches = text in self.wanted or ("." in text and _ZERO_FRACTION.sub(r"\1", text) in self.wanted)
            return matches != self.negated
        return bool(finder(self.wanted).search(text)) != self.negated


@dataclass(frozen=True)
class Dialect:
    """A field that is named here must be present. One that is None has its usual name, and its usual fallback."""

    id_field: str | None = None
    time_field: str | None = None
    count_field: str | None = None
    metrics: tuple[str, ...] = ()
    id_pattern: re.Pattern[str] | None = None
    conditions: tuple[Condition, ...] = ()
    time_format: str | None = None
    time_zone: tzinfo = UTC
    columns: tuple[str, ...] = ()  # the names, for delimited lines that have no header
    separator: str | None = None
    running_totals: bool = False
    sample_rate: float = 1.0
    site_field: str | None = None
    site_pattern: re.Pattern[str] | None = None
    bytes_field: str | None = None
    view_conditions: tuple[Condition, ...] = ()  # a record that fails one still has its bytes
    line_format: str | None = None  # as in nginx's or Apache's configuration
    further_id_patterns: tuple[re.Pattern[str], ...] = ()  # tried in turn where the first finds no ID

    def named_fields(self) -> list[str]:
        given = [self.id_field, *self.time_fields(), self.count_field, *self.metrics, self.site_field, self.bytes_field]
        return [*filter(None, given), *(condition.field for condition in self.conditions + self.view_conditions)]

    def time_fields(self) -> list[str]:
        """One, or a date's and a time of day's."""
        if self.time_field is None:
            return []
        pair = _DATE_PLUS_CLOCK.fullmatch(self.time_field)
        return list(pair.groups()) if pair else [self.time_field]

    @property
    def id_patterns(self) -> tuple[re.Pattern[str], ...]:
        return (self.id_pattern, *self.further_id_patterns) if self.id_pattern else ()

    @cached_property
    def id_finders(self) -> list[Finder]:
        return list(map(finder, self.id_patterns))

    def id_in(self, text: str, last_group: bool = False) -> str | None:
        """None where no pattern finds an ID, so that the record is no view. Raises TooCostlyError."""
        if self.id_pattern is None:
            return text
        for each in self.id_finders:
            if found := each.find(text, last_group):
                return decoded_id(found) if "%" in found else found
        return None

    def site_in(self, text: str) -> str:
        """Empty for no site. Raises TooCostlyError."""
        site = text.strip()
        if self.site_pattern is not None:
            site = finder(self.site_pattern).find(site) or ""
        site = clean_id(site)
        try:
            return "" if site == EMPTY_IN_LOGS or len(site.encode()) > MAX_SITE_BYTES else site
        except UnicodeEncodeError:
            return ""


def decoded_id(found: str) -> str:
    try:
        return unquote(found, errors="strict")
    except UnicodeDecodeError:
        return found


def id_text(value: object) -> str | None:
    """None for a typed value that is no ID. pandas writes 1001 as 1001.0, but a large float has lost its digits."""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < _EXACT_FLOATS else None
    return str(value) if isinstance(value, str | int) and not isinstance(value, bool) else None


def clean_id(text: str) -> str:
    """Spaces around an ID, or an accent that is stored apart from its letter as macOS does, make no other video."""
    return unicodedata.normalize("NFC", text.strip())


def as_text(value: object) -> str:
    """A typed value as a cell of a text file would hold it."""
    if isinstance(value, float):  # spelled so that it has no exponent, and its point can't pass for a thousands mark
        return f"{value:.0f}" if value.is_integer() else f"{value:.9f}"
    if isinstance(value, dict | list):
        return "[...]"
    return "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
