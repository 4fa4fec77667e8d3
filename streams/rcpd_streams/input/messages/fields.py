"""One message's fields to a view."""

import reprlib
from datetime import tzinfo
from functools import lru_cache
from typing import Any, NamedTuple

from rcpd.tracking.views import COUNT_STEPS, MAX_BYTES, MAX_COUNT, MAX_ID_BYTES, NO_READING
from rcpd_streams.common.errors import UserError
from rcpd_streams.input.dates import parse_dates, with_clock
from rcpd_streams.input.dialect import (
    EMPTY_IN_LOGS,
    EPOCH,
    TIMESTAMP,
    VIDEO_ID,
    VIEWS,
    Condition,
    Dialect,
    as_text,
    clean_id,
    id_text,
)
from rcpd_streams.input.envelopes import is_in_envelope, is_insert
from rcpd_streams.input.messages.choice import Choice
from rcpd_streams.input.messages.formats import RejectedError
from rcpd_streams.input.names import CMCD_ID
from rcpd_streams.input.records import Fields, look_up
from rcpd_streams.input.times import END_OF_TIME_MS, UNUSABLE, parse_time, parse_with_pattern


class View(NamedTuple):
    video_id: str
    time_ms: int
    counts: list[float]
    site: str
    size: float


class Passed(NamedTuple):
    """A line that a filter left out."""

    time_ms: int
    site: str


def passes(fields: Fields, conditions: tuple[Condition, ...]) -> bool:
    return all(condition.holds_for(look_up(fields, condition.field)) for condition in conditions)


def read_view(
    fields: Fields, key: bytes | None, sent_ms: int, dialect: Dialect, choice: Choice
) -> View | Passed | None:
    """Of a message that passes --where. Raises RejectedError."""
    if not (dialect.id_field or is_insert(fields, choice.id_field or "", dialect)):
        return None
    is_view = passes(fields, dialect.view_conditions)
    if not (is_view or dialect.bytes_field) or (video_id := _video_id(fields, key, dialect, choice)) is None:
        return read_passed(fields, sent_ms, dialect, choice)
    counts = [0.0] * (1 + len(dialect.metrics))
    if is_view:
        metrics = ((look_up(fields, name), name) for name in dialect.metrics)
        counts = [
            _views(fields, dialect, choice),
            *(0 if count is None else read_count(count, name) for count, name in metrics),
        ]
    size = read_size(look_up(fields, dialect.bytes_field), dialect.bytes_field) if dialect.bytes_field else 0
    return View(video_id, _time(fields, sent_ms, dialect, choice), counts, _site(fields, dialect), size)


def read_passed(fields: Fields, sent_ms: int, dialect: Dialect, choice: Choice) -> Passed | None:
    """None if it has no time in the place where the views have theirs. Another clock would say nothing of them."""
    if choice.time_field and not dialect.time_field and look_up(fields, choice.time_field) is None:
        return None
    try:
        stamp_ms = sent_ms if choice.views_seen else UNUSABLE
        return Passed(_time(fields, stamp_ms, dialect, choice), _site(fields, dialect))
    except RejectedError:
        return None


def _site(fields: Fields, dialect: Dialect) -> str:
    return read_site(look_up(fields, dialect.site_field), dialect) if dialect.site_field else ""


def read_site(value: object, dialect: Dialect) -> str:
    return "" if isinstance(value, dict | list) else dialect.site_in(as_text(value))


def _find(fields: Fields, given: str | None, chosen: str | None, usual: str) -> tuple[str, Any]:
    """A field's name and value. One that was chosen and is missing falls back on the usual one."""
    name = given or chosen or usual
    if (value := look_up(fields, name)) is None and not given:
        return (name, None) if (value := fields.get(usual)) is None else (usual, value)
    if value is None and not name.endswith(CMCD_ID):
        raise RejectedError("malformed", f"{name} is missing")
    return name, value


def _video_id(fields: Fields, key: bytes | None, dialect: Dialect, choice: Choice) -> str | None:
    name, field = _find(fields, dialect.id_field, choice.id_field, VIDEO_ID)
    if field is None:
        if name.endswith(CMCD_ID):
            return None
        if is_in_envelope(name):  # whose key is the row's
            raise RejectedError("malformed", f"{name} is missing")
        try:
            field = (key or b"").decode()
        except UnicodeDecodeError:
            raise RejectedError("malformed", f"there is no {name}, and the key is not UTF-8") from None
    if (text := id_text(field)) is None:
        raise RejectedError("malformed", f"{name} is {reprlib.repr(field)}, not text or a whole number")
    if text and (text := dialect.id_in(text, choice.takes_last_group)) is None:
        return None
    return checked_id(text if choice.verbatim_ids else clean_id(text), name)


def checked_id(video_id: str, name: str) -> str:
    if not video_id:
        raise RejectedError("malformed", f"{name} is empty, or missing along with the key; --id-field names another")
    try:
        length = len(video_id.encode())
    except UnicodeEncodeError:
        raise RejectedError("malformed", f"{name} is not UTF-8") from None
    if length > MAX_ID_BYTES:
        raise RejectedError("id-too-long", f"{name} has {length} bytes; the limit is {MAX_ID_BYTES}")
    return video_id


def _time(fields: Fields, sent_ms: int, dialect: Dialect, choice: Choice) -> int:
    given, *given_clock = dialect.time_fields() or [""]
    name, field = _find(fields, given, choice.time_field, TIMESTAMP)
    if field is None:
        if 0 <= sent_ms < END_OF_TIME_MS:
            return sent_ms
        raise RejectedError("malformed", "neither the message nor its record has a usable timestamp")
    is_chosen = not given and name == choice.time_field
    if clock := choice.clock_field if is_chosen else next(iter(given_clock), None):
        field = with_clock(as_text(field), as_text(look_up(fields, clock)))
    try:
        return read_time(field, dialect.time_format or (choice.time_format if is_chosen else None), dialect.time_zone)
    except ValueError as error:
        raise RejectedError("malformed", f"{name} {error}") from None


def read_time(value: object, time_format: str | None, zone: tzinfo) -> int:
    """In any spelling that a file may have. Raises ValueError."""
    if time_format not in (None, EPOCH):
        return parse_with_pattern(as_text(value), time_format or "", zone)
    try:
        return parse_time(value, zone)
    except ValueError:
        if not isinstance(value, str) or (time_ms := _spelled_otherwise(value[:80], zone)) == UNUSABLE:
            raise
    return time_ms


@lru_cache(4096)
def _spelled_otherwise(text: str, zone: tzinfo) -> int:
    try:
        return parse_dates([text], zone)[0]
    except UserError as error:
        raise ValueError(f"is ambiguous: {error}") from None


def _views(fields: Fields, dialect: Dialect, choice: Choice) -> float:
    name, count = _find(fields, dialect.count_field, choice.count_field, VIEWS)
    if count is not None:
        return read_count(count, name)
    if dialect.running_totals:
        raise RejectedError("malformed", f"{name} is missing")
    return NO_READING if choice.count_field and (name != VIEWS or VIEWS in fields) else 1


def read_count(count: Any, name: str) -> float:
    return float(round(_amount(count, name, MAX_COUNT) * COUNT_STEPS) / COUNT_STEPS)


def read_size(size: Any, name: str) -> float:
    return 0.0 if size in (None, "", EMPTY_IN_LOGS) else float(round(_amount(size, name, MAX_BYTES)))


def _amount(value: Any, name: str, limit: int) -> float:
    if isinstance(value, str) and value.isascii() and value.replace(".", "", 1).isdecimal() and len(value) < 100:
        value = float(value)
    if isinstance(value, bool) or not isinstance(value, int | float) or not value >= 0:
        raise RejectedError("malformed", f"{name} is {reprlib.repr(value)}, not a number from 0 up")
    if value > limit:
        raise RejectedError("count-too-large", f"{name} is {reprlib.repr(value)}; the limit is {limit}")
    return value
