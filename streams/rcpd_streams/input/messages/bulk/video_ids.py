"""A column of URLs or IDs to videos."""

from collections.abc import Iterable
from contextlib import suppress
from itertools import starmap
from operator import truth
from typing import Any

import numpy as np

from rcpd.tracking.views import MAX_ID_BYTES
from rcpd_streams.input.dialect import Dialect, clean_id, decoded_id, id_text
from rcpd_streams.input.machine_code import Flags, Numbers
from rcpd_streams.input.messages.bulk.columns import Column, Text
from rcpd_streams.input.messages.choice import Choice
from rcpd_streams.input.messages.draft import DOUBTFUL, LEFT_OUT
from rcpd_streams.input.messages.fields import checked_id
from rcpd_streams.input.messages.formats import RejectedError
from rcpd_streams.input.messages.spans import Spans
from rcpd_streams.input.patterns import Finder, TooCostlyError


class Key(Text):
    def values(self, cells: Spans) -> list[Any]:
        texts = cells.texts()
        return texts if "".join(texts).isascii() else [text if text.isprintable() else None for text in texts]


def video_ids(column: Column, dialect: Dialect, choice: Choice) -> tuple[list[str], Numbers]:
    """Names, which may repeat, and each message's place among them."""
    fields, codes = column.distinct()
    if set(map(type, fields)) != {str}:
        fields = [id_text(field) or "" for field in fields]
    found = fields
    if finders := dialect.id_finders:
        found, places = _matched(finders, fields, choice.takes_last_group)
        codes = places[codes]
    if _need_no_change(found):
        return found, codes
    finished = {text: _finished(decoded_id(text) if finders else text, choice.verbatim_ids) for text in set(found)}
    names = list(map(finished.__getitem__, found))
    is_doubtful = np.array([not name for name in names] + [False, True, False])  # and for the negative codes
    return names, np.where(is_doubtful[codes], DOUBTFUL, codes)


def _matched(finders: list[Finder], fields: list[str], last_group: bool) -> tuple[list[str], Numbers]:
    """The texts that the patterns find, and each field's place among them."""
    first, costly = finders[0], []

    def find(place: int, field: str) -> str | None:
        try:
            return next(filter(None, (each.find(field, last_group) for each in finders)), None)
        except TooCostlyError:
            costly.append(place)
            return None

    if len(finders) > 1 or first.groups.pass_over_some or max(map(len, fields)) > first.longest_safe:
        texts = list(starmap(find, enumerate(fields)))
    else:
        texts = [match and match[match.lastindex or 0] for match in map(first.pattern.search, fields)]
    names = list(filter(None, texts))
    places = np.full(len(fields), LEFT_OUT)
    places[slice(None) if len(names) == len(fields) else truths(texts)] = np.arange(len(names))
    places[costly] = DOUBTFUL
    if "" in fields:
        places[~truths(fields)] = DOUBTFUL
    return names, places


def truths(values: Iterable[Any]) -> Flags:
    return np.frombuffer(bytes(map(truth, values)), np.bool_)


def _need_no_change(texts: list[str]) -> bool:
    """Quick, and sure only when it says yes."""
    joined = "".join(texts)
    is_plain = joined.isascii() and joined.isprintable() and " " not in joined and "%" not in joined
    return is_plain and all(texts) and max(map(len, texts), default=0) <= MAX_ID_BYTES


def _finished(text: str, verbatim: bool) -> str:
    with suppress(RejectedError):
        return checked_id(text if verbatim else clean_id(text), "")
    return ""
