"""The usual names of fields, and which of a source's names they pick. Files and topics share them."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from functools import lru_cache

from rcpd_streams.input.dialect import TIMESTAMP, VIDEO_ID, VIEWS

CMCD_ID = "cmcd.cid"

# An earlier group wins over a later one. Two names of one group are ambiguous.
Usual = Sequence[Sequence[str]]
SURE_IDS: Usual = (
    [VIDEO_ID],
    ["content_id", "asset_id", "media_id", "movie_id", "clip_id", "page_title", "article", "cmcd-content-id", CMCD_ID],
    ["content", "video"],
)
# An event has an `id` of its own too, so these count only at the top of a record, and never against a message's key.
USUAL_IDS: Usual = (*SURE_IDS, ["page", "id"])
USUAL_URLS: Usual = (
    ["ClientRequestURI", "cs-uri-stem", "url", "url.original"],
    ["request_uri", "request_url"],
    ["uri"],
    ["ClientRequestPath", "reqPath", "path"],
    ["request"],
)
USUAL_TIMES: Usual = (
    [TIMESTAMP],
    ["EdgeStartTimestamp", "datetime", "event_time", "event_timestamp", "reqTimeSec", "time_iso8601", "ts", "dt"],
    ["time_local", "datetimeMinute", "datetimeFiveMinutes", "datetimeFifteenMinutes", "datetimeHour"],
    ["@timestamp"],
    ["time", "date", "day"],
    ["hour", "minute", "week", "month", "created_at", "viewed_at"],
)
USUAL_CLOCKS: Usual = (["time"], ["hour"])
# The last ones mostly mean something else.
USUAL_ZONES: Usual = (["time_zone", "tz", "tz_name"], ["utc_offset", "tz_offset", "gmt_offset"], ["zone", "offset"])
USUAL_COUNTS: Usual = ([VIEWS], ["view_count", "page_views", "count_views", "statistics.viewCount"], ["plays", "count"])

_TOP_ONLY = {"id", "page", "content", "request"}
# What a change-data-capture envelope says of itself, and what a request says of other pages.
_ASIDE = re.compile(r"(^|\.)(schema|before|source|referr?er)\.")
_TOTALS = re.compile(r"(grand ?|sub-?)?totals?:?|sum:?", re.IGNORECASE)
_RESULT_WORDS = re.compile(r"_?(value|val|cnt|num|[cny]|qty|amount|f0|col\d)_?( #\w)?|(total|sum|count)(\W.*)?")
_COUNT_WORDS = re.compile(
    r"views|viewers|plays|hits|requests|visits|streams|starts|count$|aufrufe|vues|visualiz|vistas|weergaven|visningar"
    r"|wyświetlenia|zhlédnutí|görüntüleme|просмотр|перегляд|視聴回数|再生回数|观看次数|觀看次數|조회수|المشاهدات|penayangan"
)


def places_of(names: Sequence[str], wanted: str) -> list[int]:
    """`Video ID`, `videoId` and `video_id` are one name."""
    return [place for place, name in enumerate(names) if _plain(name) == _plain(wanted)]


def best_named(
    names: Sequence[str], usual: Usual, beside: str | None = None, fits: Callable[[int], bool] = lambda _: True
) -> list[int]:
    """The places that share the first rank: those next to the field `beside`, then by group, then the least nested."""
    groups, ranks = _group_numbers(tuple(map(tuple, usual))), {}
    for place, name in enumerate(names):
        parts = name.split(".")
        endings = [_plain(name), _plain("".join(parts[-2:])), *{_plain(parts[-1])} - _TOP_ONLY]
        found = [groups[ending] for ending in endings if ending in groups]
        if found and not _ASIDE.search(name) and fits(place):
            ranks[place] = (beside is not None and parent_of(name) != parent_of(beside), min(found), len(parts))
    best = min(ranks.values(), default=None)
    return [place for place, rank in ranks.items() if rank == best]


@lru_cache(32)
def _group_numbers(usual: tuple[tuple[str, ...], ...]) -> dict[str, int]:
    return {_plain(name): number for number, group in enumerate(usual) for name in group}


def best_count(names: Sequence[str], beside: str) -> list[int]:
    """Deep in a record, a usual name may count anything."""

    def is_near(place: int) -> bool:
        return parent_of(names[place]) in ("", "statistics", parent_of(beside))

    return best_named(names, USUAL_COUNTS, beside, is_near)


def parent_of(name: str) -> str:
    return name.rpartition(".")[0]


def sounds_like_count(name: str) -> bool:
    return bool(_COUNT_WORDS.search(_plain(name)))


def may_be_count(name: str) -> bool:
    """Whether it is what a query calls its result, whatever that counts."""
    return bool(_RESULT_WORDS.fullmatch(name.rpartition(".")[2].casefold()))


def sounds_like_id(name: str) -> bool:
    return bool(re.search(r"(^|[\s_.-])(id|Id|ID)$|[a-z](Id|ID)$", name))


def labels_totals(text: str) -> bool:
    return bool(_TOTALS.fullmatch(text))


@lru_cache(4096)
def _plain(name: str) -> str:
    return re.sub(r"[\s_.-]", "", unicodedata.normalize("NFKC", name)).casefold()
