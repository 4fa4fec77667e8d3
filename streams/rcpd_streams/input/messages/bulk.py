"""Reads many messages at once by their columns, with a filter and a pattern. It gives what each would give alone."""

import struct
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rcpd.tracking.packing import int64_array
from rcpd_streams.input.dialect import EPOCH, TIMESTAMP, VIDEO_ID, VIEWS, Dialect, clean_id, decoded_id
from rcpd_streams.input.envelopes import is_in_envelope
from rcpd_streams.input.messages.choice import Choice
from rcpd_streams.input.messages.columns import delimited_splitter, json_splitter, log_splitter
from rcpd_streams.input.messages.fields import checked_id, read_count, read_time
from rcpd_streams.input.messages.formats import RejectedError
from rcpd_streams.input.messages.plain import Draft, oversized
from rcpd_streams.input.messages.record import Record
from rcpd_streams.input.times import UNUSABLE, parse_plain_times


class Bulk:
    """For a choice that is settled. A message that lacks a field is left to be read alone, with its fallbacks."""

    def __init__(self, dialect: Dialect, choice: Choice) -> None:
        self._dialect, self._choice = dialect, choice
        self._id = dialect.id_field or choice.id_field or VIDEO_ID
        self._time = dialect.time_field or choice.time_field or TIMESTAMP
        self._views = dialect.count_field or choice.count_field or VIEWS
        self._time_format = dialect.time_format or (None if dialect.time_field else choice.time_format)
        wanted = [self._id, self._time, self._views, *dialect.metrics, *(each.field for each in dialect.conditions)]
        self._names = names = list(dict.fromkeys(wanted))
        self._split_json = self._split_lines = None
        if choice.clock_field or len(dialect.time_fields()) > 1 or is_in_envelope(self._id):
            return
        if dialect.columns:
            self._split_json = self._split_lines = delimited_splitter(names, dialect.columns, dialect.separator)
        else:
            self._split_json, self._split_lines = json_splitter(names), log_splitter(names)

    def read(self, records: Sequence[Record], sent_ms: NDArray[np.int64]) -> Draft:
        dialect, values = self._dialect, [record.value or b"" for record in records]
        draft = Draft.blank(len(values), 1 + len(dialect.metrics))
        if not values or not (split := self._split_json if values[0].startswith(b"{") else self._split_lines):
            return draft
        found, doubtful = split(values)
        columns, sure = dict(zip(self._names, found, strict=True)), ~oversized(values)
        sure[doubtful] = False
        wanted = sure.copy()
        for condition in dialect.conditions:
            wanted &= np.array(_each(columns[condition.field], condition.holds_for), np.bool_)
        draft.left_out[:] = sure & ~wanted

        places = np.flatnonzero(wanted)
        video_ids = self._video_ids(_only(columns[self._id], wanted))
        draft.left_out[places] = np.array([video_id is None for video_id in video_ids], np.bool_)
        wanted[places] = np.array(list(map(bool, video_ids)), np.bool_)

        places = np.flatnonzero(wanted)
        draft.times_ms[places] = times_ms = self._times(_only(columns[self._time], wanted), sent_ms[places])
        alone = UNUSABLE if dialect.count_field or self._choice.count_field or dialect.running_totals else 1
        for dimension, name in enumerate((self._views, *dialect.metrics)):
            draft.counts[places, dimension] = _counts(_only(columns[name], wanted), 0 if dimension else alone)
        draft.done[places] = (times_ms >= 0) & (draft.counts[places] >= 0).all(axis=1)
        by_place = np.empty(len(values), object)
        by_place[places] = list(filter(None, video_ids))
        return draft._replace(video_ids=by_place.tolist())

    def _video_ids(self, fields: list[Any]) -> list[str | None]:
        """None for a message that is no view, and nothing for one that needs a closer look."""
        if set(map(type, fields)) != {str}:
            fields = [str(field) if type(field) in (str, int) else "" for field in fields]
        if (pattern := self._dialect.id_pattern) is None:
            return _each(fields, self._finished)
        found = [(match and match[match.lastindex or 0]) or None for match in map(pattern.search, fields)]
        if "" in fields:
            found = [each if field else "" for each, field in zip(found, fields, strict=True)]
        return _each(found, lambda text: text and self._finished(decoded_id(text)))

    def _finished(self, text: str) -> str:
        with suppress(RejectedError):
            return checked_id(text if self._choice.verbatim_ids else clean_id(text), self._id)
        return ""

    def _times(self, fields: list[Any], sent_ms: NDArray[np.int64]) -> NDArray[np.int64]:
        is_usual = self._time == TIMESTAMP and not self._dialect.time_field
        fallback_ms = sent_ms if is_usual else np.full(len(fields), UNUSABLE)
        kinds, is_standard = (
            set(map(type, fields)),
            self._time_format in (None, EPOCH) and self._dialect.time_zone is UTC,
        )
        if fields and is_standard and bool not in kinds:
            with suppress(struct.error):  # a number beyond 64 bits
                return parse_plain_times(fields, fallback_ms)
        times_ms = int64_array(_each(fields, self._one_time), len(fields))
        return np.where([field is None for field in fields], fallback_ms, times_ms) if None in fields else times_ms

    def _one_time(self, field: Any) -> int:
        with suppress(ValueError):
            return read_time(field, self._time_format, self._dialect.time_zone)
        return UNUSABLE


def _counts(fields: list[Any], missing: float) -> list[float]:
    def count(field: Any) -> float:
        with suppress(RejectedError):
            return missing if field is None else read_count(field, "")
        return UNUSABLE

    return _each(fields, count)


def _each(fields: list[Any], change: Callable[[Any], Any]) -> list[Any]:
    """Called once for each different value, unless `true` could be taken for 1."""
    different = dict.fromkeys(fields)
    if (0 in different or 1 in different) and len({bool, int, float}.intersection(map(type, fields))) > 1:
        return list(map(change, fields))
    return list(map({field: change(field) for field in different}.__getitem__, fields))


def _only(column: list[Any], kept: NDArray[np.bool_]) -> list[Any]:
    return column if kept.all() else list(compress(column, kept.tolist()))
