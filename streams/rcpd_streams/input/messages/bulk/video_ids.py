"""A column of URLs or IDs to videos."""

import re
from contextlib import suppress
from operator import truth
from typing import Any

import numpy as np

from rcpd.tracking.views import MAX_ID_BYTES
from rcpd_streams.input.dialect import Dialect, clean_id, decoded_id, id_text
from rcpd_streams.input.machine_code import Flags, Numbers
from rcpd_streams.input.messages.bulk.columns import Column, Text
from rcpd_streams.input.messages.draft import DOUBTFUL, LEFT_OUT
from rcpd_streams.input.messages.fields import checked_id
from rcpd_streams.input.messages.formats import RejectedError
from rcpd_streams.input.messages.spans import Spans


class Key(Text):
    def values(self, cells: Spans) -> list[Any]:
        texts = cells.texts()
        return texts if "".join(texts).isascii() else [text if text.isprintable() else None for text in texts]


def video_ids(column: Column, dialect: Dialect, verbatim: bool) -> tuple[list[str], Numbers]:
    """Names, which may repeat, and each message's place among them."""
    fields, codes = column.distinct()
    if set(map(type, fields)) != {str}:
        fields = [id_text(field) or "" for field in fields]
    found = fields
    if (pattern := dialect.id_pattern) is not None:
        found, places = _matched(pattern, fields)
        codes = places[codes]
    if _need_no_change(found):
        return found, codes
    finished = {text: _finished(decoded_id(text) if pattern else text, verbatim) for text in set(found)}
    names = list(map(finished.__getitem__, found))
    is_doubtful = np.array([not name for name in names] + [False, True, False])  # and for the negative codes
    return names, np.where(is_doubtful[codes], DOUBTFUL, codes)


def _matched(pattern: re.Pattern[str], fields: list[str]) -> tuple[list[str], Numbers]:
    """The texts that the pattern finds, and each field's place among them."""
    texts = [match and match[match.lastindex or 0] for match in map(pattern.search, fields)]
    names = list(filter(None, texts))
    places = np.full(len(fields), LEFT_OUT)
    places[slice(None) if len(names) == len(fields) else _truths(texts)] = np.arange(len(names))
    if "" in fields:
        places[~_truths(fields)] = DOUBTFUL
    return names, places


def _truths(values: list[Any]) -> Flags:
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
