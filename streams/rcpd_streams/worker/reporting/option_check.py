"""Warns of options that would leave a worker with no results or wrong ones, and no dead letter to show for it."""

import math
import time
from contextlib import suppress
from copy import copy
from itertools import islice

from rcpd.tracking.settings import Settings
from rcpd.tracking.views import Views
from rcpd_streams.input.batches import records_in
from rcpd_streams.input.dialect import TIMESTAMP, VIDEO_ID, VIEWS, Dialect, as_text
from rcpd_streams.input.messages.views import Decoded, ViewDecoder
from rcpd_streams.input.names import sounds_like_count
from rcpd_streams.input.patterns import TooCostlyError
from rcpd_streams.input.records import Fields, names_in
from rcpd_streams.worker.reporting.warnings import Warnings

_FILTERED_THAT_TELL = 10_000
_MESSAGES_THAT_TELL, _NAMES_SHOWN = 10, 30
_GAPS_THAT_TELL = 3
_INTERVALS_IN_A_GAP_OF_TOTALS = 20
_VIEWS_THAT_TELL, _MOST_VIEWS_WATCHED = 200, 100_000
_SECONDS_BETWEEN_LOOKS = 10
_ROLES = [
    ("--id-field", "id_field", VIDEO_ID),
    ("--time-field", "time_field", TIMESTAMP),
    ("--count-field", "count_field", VIEWS),
]


class OptionCheck:
    def __init__(self, partition: int, settings: Settings, dialect: Dialect, decoder: ViewDecoder) -> None:
        self.warnings = Warnings(partition, math.inf)
        self._settings, self._dialect, self._decoder = settings, dialect, decoder
        self._filtered_in_a_row = self._readable = 0
        self._told_unseen: dict[str, None] = {}
        self._watched: tuple[str, int] | None = None  # the first video with a count, and its last time
        self._gaps_ms: list[int] | None = []  # between that one's messages; None once they have proved short
        self._first_ids: set[str] | None = set()  # None once they have proved to repeat
        self._first_views, self._first_ms, self._look_at = 0, math.inf, 0.0

    def check(self, decoded: Decoded, filtered: int) -> None:
        views = decoded.views
        self._check_named(decoded)
        self._check_groups()
        self._filtered_in_a_row = 0 if views.video_ids else self._filtered_in_a_row + filtered
        if self._filtered_in_a_row >= _FILTERED_THAT_TELL:
            advice = "check --where and --id-pattern"
            self.warnings.add("filtered", f"{self._filtered_in_a_row} messages in a row were left out: {advice}")
        if views.video_ids:
            self.warnings.clear("filtered")
            self._check_gaps(views)
            self._check_ids(views)
            if time.monotonic() >= self._look_at and self._decoder.choice.is_settled:
                self._look_at = time.monotonic() + _SECONDS_BETWEEN_LOOKS
                self._check_fields(decoded)

    def _check_named(self, decoded: Decoded) -> None:
        """A field that must be in every record needs no warning, since its lack gives dead letters."""
        dialect = self._dialect
        roles = [
            *(("--where", each.field) for each in dialect.conditions),
            *(("--view-where", each.field) for each in dialect.view_conditions),
            *(("--metric", name) for name in dialect.metrics),
            *(("--site-field", dialect.site_field), ("--bytes-field", dialect.bytes_field)),
        ]
        if not (
            unseen := dict.fromkeys(f"{name!r} ({role})" for role, name in roles if name in self._decoder.alone.unseen)
        ):
            return self.warnings.clear("unseen")
        self._readable += len(decoded.records) - len(decoded.rejections)
        if self._readable >= _MESSAGES_THAT_TELL and unseen != self._told_unseen:
            self._told_unseen = unseen
            samples = (self._decoder.alone.fields_of(record) for record in islice(decoded.records, _MESSAGES_THAT_TELL))
            names = ", ".join(islice(names_in(next(filter(None, samples), {})), _NAMES_SHOWN))
            self.warnings.clear("unseen")
            self.warnings.add(
                "unseen", f"no message has had the field {' or '.join(unseen)}: check the name; one has {names!r:.400}"
            )

    def _check_groups(self) -> None:
        choice = self._decoder.choice
        for finder in self._dialect.id_finders if choice.takes_last_group and choice.views_seen else ():
            if finder.groups.pass_over_some:
                self.warnings.add(
                    "groups",
                    f"this app began with a release that takes the last group of {finder.pattern.pattern!r:.200}, "
                    "and keeps to that: if it is not the ID, write it as (?:...)",
                )

    def _check_gaps(self, views: Views) -> None:
        if self._gaps_ms is None or not (self._watched or (views.counts[:, 0] > 1).any()):
            return
        interval_ms, totals = self._settings.interval_ms, self._settings.running_totals
        watched, last_ms = self._watched or (views.video_ids[int(views.counts[:, 0].argmax())], -1)
        video_ids, place, gaps = list(views.video_ids), -1, self._gaps_ms
        with suppress(ValueError):
            while True:
                time_ms = int(views.times_ms[place := video_ids.index(watched, place + 1)])
                if 0 <= last_ms < time_ms:
                    if time_ms - last_ms < (_INTERVALS_IN_A_GAP_OF_TOTALS if totals else 1.5) * interval_ms:
                        self._gaps_ms = None
                        return self.warnings.clear("gaps")
                    self._gaps_ms = gaps = [*gaps[1 - _GAPS_THAT_TELL :], time_ms - last_ms]
                self._watched = (watched, last_ms := max(time_ms, last_ms))
        if len(gaps) == _GAPS_THAT_TELL and (totals or max(gaps) < 1.25 * min(gaps)):
            apart = f"{'readings' if totals else 'counts'} are {round(min(gaps) / interval_ms)} intervals apart"
            advice = f"set --interval near the time between them, {round(min(gaps) / 1000)}s, after a reset"
            self.warnings.add("gaps", f"{apart}, so a change can't be told from the gaps: {advice}")

    def _check_ids(self, views: Views) -> None:
        if self._first_ids is None:
            return
        self._first_ids.update(views.video_ids)
        self._first_views += len(views.video_ids)
        self._first_ms = min(self._first_ms, views.times_ms.min())
        if self._first_views < _VIEWS_THAT_TELL:
            return
        if len(self._first_ids) < 0.98 * self._first_views:
            self._first_ids = None
            self.warnings.clear("ids")
        elif views.times_ms.max() - self._first_ms >= 3 * self._settings.interval_ms:
            advice = "these may be IDs of events or users: check --id-field and --id-pattern"
            self.warnings.add(
                "ids", f"nearly every message names another video, such as {views.video_ids[0]!r:.80}; {advice}"
            )
        if self._first_views > _MOST_VIEWS_WATCHED:  # which bounds the memory
            self._first_ids = None

    def _check_fields(self, decoded: Decoded) -> None:
        """Whether a message has more than the app chose when it began."""
        record, choice = decoded.records[int(decoded.places[-1])], self._decoder.choice
        if (fields := self._decoder.alone.fields_of(record)) is None:
            return
        (fresh := copy(choice)).learn(fields, record.key, self._dialect)
        unused = {
            option: name
            for option, role, usual in _ROLES
            if (name := getattr(fresh, role)) not in (getattr(choice, role), usual)
        }
        if not (self._dialect.count_field or self._dialect.id_pattern or fresh.count_field or VIEWS in fields):
            counts = (name for name, value in fields.items() if sounds_like_count(name) and as_text(value).isdecimal())
            if count := next(counts, None):
                unused["--count-field"] = count
        if unused:
            options = " ".join(f"{option} {name!r:.80}" for option, name in unused.items())
            self.warnings.add(
                "fields", f"{choice.describe(self._dialect)}, but messages have more: if right, give {options}"
            )
        elif not choice.has_batches and _is_batch(fields):
            self.warnings.add("fields", "messages hold batches, which this app did not begin with: run `rcpd reset`")
        else:
            self.warnings.clear("fields")


def _is_batch(fields: Fields) -> bool:
    try:
        return bool(records_in(fields))
    except TooCostlyError:
        return True
