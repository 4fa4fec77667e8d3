"""One message's fields to a view."""

import reprlib

from rcpd.tracking.views import MAX_COUNT, MAX_ID_BYTES
from rcpd_streams.input.dialect import EPOCH, TIMESTAMP, VIDEO_ID, VIEWS, Dialect, as_text, look_up
from rcpd_streams.input.messages.formats import Fields, RejectedError
from rcpd_streams.input.times import END_OF_TIME_MS, parse_time, parse_with_pattern

View = tuple[str, int, list[int]]  # the ID, the time in milliseconds, and the counts


def read_view(fields: Fields, key: bytes | None, sent_ms: int | None, dialect: Dialect) -> View | None:
    """None for a message that the dialect leaves out. Raises RejectedError."""
    for condition in dialect.conditions:
        if not condition.holds(as_text(look_up(fields, condition.field))):
            return None
    if (video_id := _video_id(fields, key, dialect)) is None:
        return None
    needs_count = dialect.count_field or dialect.running_totals
    counts = [_count(fields, dialect.count_field or VIEWS, None if needs_count else 1)]
    counts += [_count(fields, metric, 0) for metric in dialect.metrics]
    return video_id, _time(fields, sent_ms, dialect), counts


def _video_id(fields: Fields, key: bytes | None, dialect: Dialect) -> str | None:
    name = dialect.id_field or VIDEO_ID
    if (field := look_up(fields, name)) is None:
        if dialect.id_field:
            raise RejectedError("malformed", f"{name} is missing")
        try:
            field = (key or b"").decode()
        except UnicodeDecodeError:
            raise RejectedError("malformed", f"there is no {name}, and the key is not UTF-8") from None
    if isinstance(field, bool) or not isinstance(field, str | int):
        raise RejectedError("malformed", f"{name} is {reprlib.repr(field)}, not text or a whole number")
    if field == "":
        raise RejectedError("malformed", f"{name} is empty, or missing along with the key")
    if (video_id := dialect.id_in(str(field))) is None:
        return None
    try:
        length = len(video_id.encode())
    except UnicodeEncodeError:
        raise RejectedError("malformed", f"{name} is not UTF-8") from None
    if length > MAX_ID_BYTES:
        raise RejectedError("id-too-long", f"{name} has {length} bytes; the limit is {MAX_ID_BYTES}")
    return video_id


def _time(fields: Fields, sent_ms: int | None, dialect: Dialect) -> int:
    name = dialect.time_field or TIMESTAMP
    if (field := look_up(fields, name)) is None:
        if dialect.time_field:
            raise RejectedError("malformed", f"{name} is missing")
        if sent_ms is not None and 0 <= sent_ms < END_OF_TIME_MS:
            return sent_ms
        raise RejectedError("malformed", "neither the message nor its record has a usable timestamp")
    try:
        if dialect.time_format in (None, EPOCH):
            return parse_time(field, dialect.time_zone)
        return parse_with_pattern(as_text(field), dialect.time_format, dialect.time_zone)
    except ValueError as error:
        raise RejectedError("malformed", f"{name} {error}") from None


def _count(fields: Fields, name: str, default: int | None) -> int:
    if (count := look_up(fields, name)) is None:
        if default is None:
            raise RejectedError("malformed", f"{name} is missing")
        return default
    if isinstance(count, str) and count.isascii() and count.isdecimal() and len(count) < 100:
        count = int(count)
    if isinstance(count, bool) or not isinstance(count, int | float) or count < 0 or count % 1 != 0:
        raise RejectedError("malformed", f"{name} is {reprlib.repr(count)}, not a whole number from 0 up")
    if count > MAX_COUNT:
        raise RejectedError("count-too-large", f"{name} is {reprlib.repr(count)}; the limit is {MAX_COUNT}")
    return int(count)
