"""Finds a file's header, and what each of its columns is for."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from datetime import UTC
from itertools import chain
from typing import NamedTuple

from rcpd_streams.common.errors import UserError
from rcpd_streams.input.access_logs import has_method
from rcpd_streams.input.dates import go_with_dates, look_like_times, look_local, with_clock
from rcpd_streams.input.dialect import TIMESTAMP, VIDEO_ID, VIEWS, Dialect
from rcpd_streams.input.files.cells.counts import split_off_unit
from rcpd_streams.input.files.cells.zones import split_off_zone
from rcpd_streams.input.files.columns import Header, NoRowsError
from rcpd_streams.input.files.spelling import LONG, TIME_COLUMNS, VIDEO_COLUMNS, Spelling
from rcpd_streams.input.log_lines.words import REQUEST_FIELDS
from rcpd_streams.input.names import (
    USUAL_CLOCKS,
    USUAL_IDS,
    USUAL_TIMES,
    USUAL_URLS,
    USUAL_ZONES,
    best_count,
    best_named,
    labels_totals,
    may_be_count,
    places_of,
    sounds_like_count,
    sounds_like_id,
)
from rcpd_streams.input.zone_names import zone_named

_DATE = re.compile(
    r"(\d{1,4}[-/. ]\w{1,9}[-/. ]\d{2,4}|[A-Za-z]{3,9} \d\d?, \d{4})([ T:,].*)?"
    r"|(19|20)\d{6}(\d\d){0,3}|[345]\d{4}"  # compact, or a spreadsheet's day number
)
_ROWS_THAT_TELL = 5
_COUNT_OR_NOTHING = re.compile(r"[\d\s.,'eE+]*|NaN|nan|NA|N/A|n/a|null|-")


class Layout(NamedTuple):
    """Places in the header. In a wide table, the header itself holds the IDs or the times."""

    kind: str
    header: Header
    video: int | None
    time: int | None
    counts: list[int]  # in a long table at most one
    clock: int | None = None  # the time of day, where `time` has only the day
    maybe_counts: Sequence[int] = ()  # numbers under other names, which the table's shape must decide on
    zone: int | None = None  # names the zone of each time
    header_zone: str = ""  # as in `Time (UTC+1)`
    unknown_zone: int | None = None  # would name it, but not in a way that rcpd knows

    def explain(self) -> list[str]:
        """What was chosen, unless that goes without saying."""
        said, names = list(filter(None, [self._explain_columns()])), self.header.names
        if zone := self.header_zone if self.zone is None else f"the zone that {names[self.zone]!r} names":
            said.append(f"times are in {zone}; --time-zone names another")
        if self.unknown_zone is not None:
            said.append(f"warning: {names[self.unknown_zone]!r} has no known zone, so times are UTC: add --time-zone")
        return said

    def _explain_columns(self) -> str | None:
        names = self.header.names
        if self.kind == VIDEO_COLUMNS and len(self.counts) == 1:
            return f"no column names a video, so this is one series, called {names[self.counts[0]]!r}"
        if self.kind != LONG:
            row, column = ("video", "time") if self.kind == TIME_COLUMNS else ("time", "video")
            span = f"{names[self.counts[0]]!r} to {names[self.counts[-1]]!r}"
            return f"read as a wide table, with a row for each {row} and a column for each {column}, {span}"
        chosen = [names[place] for place in (self.video, self.time, *self.counts) if place is not None]
        if self.clock is not None:
            chosen[1] += f"+{names[self.clock]}"
        if chosen == [VIDEO_ID, TIMESTAMP, VIEWS]:
            return None
        count = f"counts from {chosen[2]!r}" if self.counts else "each row is one view (--count-field names a count)"
        return f"IDs come from {chosen[0]!r}, times from {chosen[1]!r}, and {count}"


class _Role(NamedTuple):
    option: str
    given: str | None
    guess: Callable[[Header], list[int]]

    def places(self, header: Header) -> list[int]:
        return _exact_or_alike(header, self.given) if self.given else self.guess(header)

    def place(self, header: Header) -> int | None:
        if self.given:
            return place_of(header, self.given)
        if len(places := self.places(header)) > 1:
            found = " and ".join(repr(header.names[place]) for place in places)
            raise UserError(f"the columns {found} could each be the one for {self.option}: name it with that option")
        return places[0] if places else None


def place_of(header: Header, name: str) -> int:
    if len(places := _exact_or_alike(header, name)) != 1:
        problem = f"{len(places)} columns are" if places else "no column is"
        advice = "; --line-format names the other fields of a log" if {*REQUEST_FIELDS} <= {*header.names} else ""
        raise UserError(f"{problem} named {name}: {header.listing()}{advice}")
    return places[0]


def find_layout(headers: Sequence[Header], dialect: Dialect, spelling: Spelling) -> Layout:
    kind = spelling.layout
    finder = _Finder(dialect, insist=kind is not None)
    attempts = {LONG: finder.long, TIME_COLUMNS: finder.time_columns, VIDEO_COLUMNS: finder.video_columns}
    can_be_wide = not (dialect.count_field or dialect.metrics or dialect.bytes_field)
    if kind not in (None, LONG) and not can_be_wide:
        options = "--count-field, --metric or --bytes-field"
        raise UserError(f"every cell of a wide table holds views, so --layout {kind} takes no {options}")
    # A long table's header is known by its names on any line. A wide one's is the first that fits.
    wide = [finder.time_columns, finder.video_columns] * can_be_wide
    for tries in [[attempts[kind]]] if kind else [[finder.long], wide, [finder.long_by_shape]]:
        if layout := next(filter(None, (attempt(header) for header in headers for attempt in tries)), None):
            return layout if spelling.is_zone_given or dialect.time_zone is not UTC else finder.with_zone(layout)
    # Beside access logs, a server keeps other files.
    is_other = dialect.id_pattern and not any(map(_has_requests, headers))
    raise (NoRowsError if is_other else UserError)(finder.explain_failure(headers, kind))


def _has_requests(header: Header) -> bool:
    cells = chain(header.names, *([] if header.line else header.below))
    return any(has_method(cell) or cell.startswith(("/", "http")) for cell in cells)


class _Finder:
    def __init__(self, dialect: Dialect, insist: bool) -> None:
        self._insist = insist
        self._dialect = dialect
        usual_ids = [*USUAL_URLS, *USUAL_IDS] if dialect.id_pattern else USUAL_IDS
        self._video = _Role("--id-field", dialect.id_field, lambda header: best_named(header.names, usual_ids))
        self._time = _Role("--time-field", next(iter(dialect.time_fields()), None), self._usual_times)
        self._count = _Role("--count-field", dialect.count_field, lambda each: best_count(each.names, self._id(each)))

    def long(self, header: Header) -> Layout | None:
        if not (self._video.places(header) and self._time.places(header)):
            return None
        return self._long(header, self._video.place(header) or 0, self._time.place(header) or 0)

    def long_by_shape(self, header: Header) -> Layout | None:
        """For headers in another language: the dates come first, and only one column has texts with no spaces."""
        rows = [row for row in header.below if len(row) == len(header.names)]
        if len(rows) < _ROWS_THAT_TELL or self._time.places(header) or not all(header.names):
            return None
        if look_like_times(header.names[:1]) or not look_like_times(header.sample(0)) or self._time.given:
            return None
        videos = self._video.places(header) or [
            place
            for place in range(1, len(header.names))
            if header.names[place] != self._dialect.site_field
            if _holds_words(header, place) and not look_like_times(texts := header.sample(place))
            if not self._video.given and not any(" " in text or ":" in text for text in texts)
        ]
        return self._long(header, videos[0], 0) if len(videos) == 1 else None

    def _long(self, header: Header, video: int, time: int) -> Layout:
        counts = [] if (count := self._count.place(header)) is None else [count]
        clock = self._clock(header, time)
        others = (*self._dialect.metrics, self._dialect.site_field, self._dialect.bytes_field)
        taken = {video, time, clock, *(place for name in others if name for place in places_of(header.names, name))}
        is_open = not counts or header.names[counts[0]] not in header.confirmed_names()
        numbers = [
            place
            for place, name in enumerate(header.names if is_open and not self._dialect.count_field else ())
            if name and place not in taken and not sounds_like_id(name) and _holds_numbers(header, place)
            # A request log has many numbers, and is long.
            if sounds_like_count(name) or may_be_count(name) or not self._dialect.id_pattern
        ]
        return Layout(LONG, header, video, time, counts, clock, numbers)

    def with_zone(self, layout: Layout) -> Layout:
        """Where the times name no zone, but the table does."""
        header, time = layout.header, layout.time
        if time is None:
            return layout
        times = header.sample(time)
        times = times if layout.clock is None else list(map(with_clock, times, header.sample(layout.clock)))
        if not look_local(times, self._dialect.time_format):
            return layout
        for place in (time, layout.clock or time):
            if zone_named(label := split_off_zone(header.names[place])[1]) not in (None, UTC):
                return layout._replace(header_zone=label)
        if not (places := _zones(header)):
            places = best_named(header.names, USUAL_ZONES[:-1], fits=lambda place: any(header.sample(place)))
            return layout._replace(unknown_zone=next(iter(places), None))
        others = [each for each in layout.maybe_counts if each != places[0]]
        return layout._replace(zone=places[0], maybe_counts=others)

    def _id(self, header: Header) -> str:
        return next((header.names[place] for place in self._video.places(header)), "")

    def _usual_times(self, header: Header) -> list[int]:
        """A duration or an hour's number may have a usual name too."""

        def fits(place: int) -> bool:
            return look_like_times(header.sample(place), self._dialect.time_format)

        names, beside = [split_off_zone(name)[0] for name in header.names], self._id(header)
        return best_named(names, USUAL_TIMES, beside, fits) or best_named(names, USUAL_TIMES, beside)

    def _clock(self, header: Header, time: int) -> int | None:
        if self._dialect.time_field:
            return next((place_of(header, name) for name in self._dialect.time_fields()[1:]), None)
        days = header.sample(time)
        names = [split_off_zone(name)[0] for name in header.names]
        found = best_named(names, USUAL_CLOCKS, fits=lambda place: go_with_dates(days, header.sample(place)))
        return found[0] if found else None

    def time_columns(self, header: Header) -> Layout | None:
        times = [place for place, name in enumerate(header.names) if place and self._looks_like_time(name)]
        least = 1 if self._insist else max(2, len(header.names) // 3)
        if len(times) < least or _DATE.fullmatch(header.names[0]) or not self._has_counts(header, times):
            return None
        return Layout(TIME_COLUMNS, header, self._video.place(header) or 0, None, times)

    def video_columns(self, header: Header) -> Layout | None:
        time = (self._time.places(header) or [0])[0]
        clock = self._clock(header, time) if self._time.places(header) else None
        sites = places_of(header.names, self._dialect.site_field) if self._dialect.site_field else []
        labels = (time, clock, *sites, *_zones(header))
        videos = [place for place, name in enumerate(header.confirmed_names()) if name and place not in labels]
        while videos and _holds_words(header, videos[-1]):  # remarks
            videos.pop()
        if not videos or _DATE.fullmatch(header.names[time]) or not self._has_counts(header, videos):
            return None
        if not self._insist:
            times = [row[time] for row in header.below if len(row) > time and not labels_totals(row[time])]
            times = times if clock is None else list(map(with_clock, header.sample(time), header.sample(clock)))
            dated = self._time.places(header) or (times and all(map(_DATE.fullmatch, times)))
            has_count = len(videos) > 1 and self._count.places(header)
            dated = dated and not any(sounds_like_id(header.names[place]) for place in videos)
            dated = dated and not any(_holds_words(header, place) for place in videos)
            # Otherwise it is more likely a long table whose IDs are missing, or numbers.
            if not dated or (_repeat_at_once(times) and not sites) or has_count or self._video.given:
                return None
        return Layout(VIDEO_COLUMNS, header, None, self._time.place(header) or 0, videos, clock)

    def explain_failure(self, headers: Sequence[Header], kind: str | None) -> str:
        if not headers:
            return "the file is empty"
        roles = (self._video, self._time, self._count)
        closest = max(headers, key=lambda each: (sum(bool(role.places(each)) for role in roles), len(each.names)))
        if not closest.below and self._time.places(closest):
            return "there are no rows below the header"
        if kind == TIME_COLUMNS:
            return f"no header has dates above columns of counts (--time-format names a spelling): {closest.listing()}"
        if kind == VIDEO_COLUMNS:
            return f"no header has names above columns of counts: {closest.listing()}"
        missing = [role for role in roles[:2] if not role.places(closest)]
        names = " or ".join(role.given or (VIDEO_ID if role is self._video else TIMESTAMP) for role in missing)
        options = " and ".join(role.option for role in missing)
        others = "URLs need --id-pattern, a wide table may need --layout, and one with no header --columns"
        others = "an access log may need --line-format" if has_method("".join(closest.names)) else others
        return f"no column is named {names}: {closest.listing()}. Name the right one with {options}; {others}"

    def _looks_like_time(self, name: str) -> bool:
        if self._insist or self._dialect.time_format:
            return any(map(str.isdigit, name))
        return bool(_DATE.fullmatch(name))

    def _has_counts(self, header: Header, places: list[int]) -> bool:
        """Whether the first row is as wide as the header, and nearly all cells in these columns are counts or empty."""
        # A title may hold a date or two, but is not as wide as the table.
        if not header.below or len(header.below[0]) <= places[-1] or any(header.below[0][len(header.names) :]):
            return False
        if sum(map(bool, header.below[0])) > sum(map(bool, header.names)) + 1:
            return False
        cells = [row[place] for row in header.below for place in places if place < len(row)]
        return sum(_is_count_or_nothing(cell) for cell in cells) >= 0.8 * len(cells)


def _zones(header: Header) -> list[int]:
    return best_named(header.names, USUAL_ZONES, fits=lambda place: any(map(zone_named, header.sample(place))))


def _is_count_or_nothing(cell: str) -> bool:
    return bool(_COUNT_OR_NOTHING.fullmatch(split_off_unit(cell)[0]))


def _holds_numbers(header: Header, place: int) -> bool:
    cells = list(filter(None, header.sample(place)))
    return any(any(map(str.isdigit, cell)) for cell in cells) and not _holds_words(header, place)


def _holds_words(header: Header, place: int) -> bool:
    cells = [row[place] for row in header.below if place < len(row) and row[place]]
    return 2 * sum(not _is_count_or_nothing(cell) for cell in cells) > len(cells)


def _repeat_at_once(times: list[str]) -> bool:
    """Not as when the clocks go back, which repeats one hour's times once."""
    repeats = [time for time, count in Counter(times).items() if count > 1]
    in_one_hour = len({time.partition(":")[0] for time in repeats}) == 1 and ":" in repeats[0]
    is_once = len(times) - len(set(times)) == len(repeats)
    return bool(repeats) and not (in_one_hour and is_once and len({time.partition(":")[0] for time in times}) > 2)


def _exact_or_alike(header: Header, name: str) -> list[int]:
    return [place for place, own in enumerate(header.names) if own == name] or places_of(header.names, name)
