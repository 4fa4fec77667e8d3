"""The fields that a partition's messages turned out to have, where no option names them.

They are chosen on the first messages and then stored, so neither a restart nor an odd message changes how a video is
named. Until then they follow from the messages' order alone.
"""

from dataclasses import dataclass, field
from itertools import islice

from rcpd_streams.input.dates import compact_pattern, go_with_dates, look_like_times
from rcpd_streams.input.dialect import TIMESTAMP, VIDEO_ID, VIEWS, Dialect, as_text
from rcpd_streams.input.names import SURE_IDS, USUAL_CLOCKS, USUAL_IDS, USUAL_TIMES, USUAL_URLS, best_count, best_named
from rcpd_streams.input.records import MOST_NAMES, Fields, look_up, names_in

SETTLED_AFTER = 100  # messages that are views
_SIGNS_OF_AN_EVENT = {"event", "type"}


@dataclass
class Choice:
    id_field: str | None = None
    time_field: str | None = None
    clock_field: str | None = None  # the time of day, where `time_field` has only the day
    time_format: str | None = None
    count_field: str | None = None
    has_batches: bool = False  # under a key
    w3c_columns: list[str] = field(default_factory=list)
    verbatim_ids: bool = False
    views_seen: int = 0
    takes_last_group: bool = True  # of a pattern, as the releases did that stored no such field

    @classmethod
    def of_format_1(cls) -> "Choice":
        """An app that began with that release goes on as it did, since its state is stored under those IDs."""
        return cls(verbatim_ids=True, views_seen=SETTLED_AFTER)

    @property
    def is_settled(self) -> bool:
        return self.views_seen >= SETTLED_AFTER

    def learn(self, fields: Fields, key: bytes | None, dialect: Dialect) -> None:
        """Fill the roles that are still open."""
        self.takes_last_group &= self.views_seen > 0
        values = ((name, look_up(fields, name)) for name in islice(names_in(fields), MOST_NAMES))
        texts = {name: text for name, value in values if (text := as_text(value)) not in ("", "[...]")}
        names = list(texts)
        if not (dialect.id_field or self.id_field):
            self.id_field = _only(names, _id_places(names, key, dialect))
        if not ((beside := dialect.id_field or self.id_field or "") or key):
            return
        if not (dialect.time_field or self.time_field):
            self._learn_time(texts, beside, dialect)
        if not (dialect.count_field or self.count_field):
            name = _only(names, best_count(names, beside))
            # Only among counts does a null mean no reading. Among single views it is one more.
            self.count_field = None if name == VIEWS and texts[name] in ("0", "1") else name

    def describe(self, dialect: Dialect) -> str:
        time = dialect.time_field or "+".join(filter(None, [self.time_field, self.clock_field]))
        ids, counts = dialect.id_field or self.id_field, dialect.count_field or self.count_field
        # A field that was not chosen is still read under its usual name, where a message has it.
        ids_from = repr(ids) if ids else f"{VIDEO_ID!r} or else the key"
        times_from = repr(time) if time else f"{TIMESTAMP!r} or else the record"
        return f"IDs come from {ids_from}, times from {times_from}, and " + (
            f"counts from {counts!r}" if counts else "a message with no `views` is one view"
        )

    def _learn_time(self, texts: dict[str, str], beside: str, dialect: Dialect) -> None:
        names, values = list(texts), list(texts.values())

        def fits(place: int) -> bool:
            return names[place] == TIMESTAMP or look_like_times([values[place]], dialect.time_format)

        if name := _only(names, best_named(names, USUAL_TIMES, beside, fits)):
            clocks = best_named(names, USUAL_CLOCKS, name, lambda place: go_with_dates([texts[name]], [values[place]]))
            self.time_field, self.clock_field = name, _only(names, clocks)
            self.time_format = None if self.clock_field else compact_pattern([texts[name]])


def _id_places(names: list[str], key: bytes | None, dialect: Dialect) -> list[int]:
    if VIDEO_ID in names:
        return [names.index(VIDEO_ID)]
    if dialect.id_pattern:
        return best_named(names, (*USUAL_URLS, *SURE_IDS))
    return best_named(names, SURE_IDS if key or _SIGNS_OF_AN_EVENT.intersection(names) else USUAL_IDS)


def _only(names: list[str], places: list[int]) -> str | None:
    return names[places[0]] if len(places) == 1 else None
