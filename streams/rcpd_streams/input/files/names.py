"""The usual names of a file's columns."""

import re
import unicodedata
from collections.abc import Sequence

from rcpd_streams.input.dialect import TIMESTAMP, VIDEO_ID, VIEWS

# An earlier group wins over a later one. Two names of one group are ambiguous.
Usual = Sequence[Sequence[str]]
USUAL_IDS: Usual = (
    [VIDEO_ID],
    ["content", "content_id", "asset_id", "media_id", "page_title", "article", "video"],
    ["page", "id"],
)
USUAL_URLS: Usual = (["ClientRequestURI", "cs-uri-stem", "url", "uri"], ["ClientRequestPath", "path"])
USUAL_TIMES: Usual = (
    [TIMESTAMP],
    ["EdgeStartTimestamp", "datetime", "event_time", "ts", "dt"],
    ["time", "date", "day"],
    ["hour"],
)
USUAL_COUNTS: Usual = ([VIEWS], ["view_count", "page_views", "count_views", "statistics.viewCount"], ["plays", "count"])
_TOTALS = re.compile(r"(grand ?|sub-?)?totals?:?|sum:?", re.IGNORECASE)


def places_of(names: Sequence[str], wanted: str) -> list[int]:
    """`Video ID`, `videoId` and `video_id` are one name."""
    plain = _plain(wanted)
    return [place for place, name in enumerate(names) if _plain(name) == plain]


def first_usual(names: Sequence[str], usual: Usual) -> list[int]:
    """The places of the first group that has any."""
    plain_names = list(map(_plain, names))
    for group in usual:
        wanted = set(map(_plain, group))
        if places := [place for place, name in enumerate(plain_names) if name in wanted]:
            return places
    return []


def labels_totals(text: str) -> bool:
    return bool(_TOTALS.fullmatch(text))


def _plain(name: str) -> str:
    return re.sub(r"[\s_-]", "", unicodedata.normalize("NFKC", name)).casefold()
