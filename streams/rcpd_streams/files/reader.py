"""Reads a file of views, and accounts for each row that it can't use."""

import unicodedata
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import compress, islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rcpd.tracking.views import MAX_COUNT, MAX_ID_BYTES
from rcpd_streams.errors import UserError
from rcpd_streams.files.bad_rows import BadRows
from rcpd_streams.files.columns import TIMESTAMP, UNUSABLE, VIDEO_ID, VIEWS, Columns, distinct
from rcpd_streams.files.counts import parse_counts
from rcpd_streams.files.delimited import explain_missing_header, find_header, read_delimited
from rcpd_streams.files.json_lines import is_json, read_json_lines
from rcpd_streams.files.spelling import Spelling
from rcpd_streams.files.table import ViewTable
from rcpd_streams.files.text import open_text
from rcpd_streams.files.times import parse_times
from rcpd_streams.messages.times import END_OF_TIME_MS

_HEAD_LINES = 50  # searched for the header


class Reading(NamedTuple):
    table: ViewTable
    bad_rows: BadRows
    notes: list[str]


def read_views(
    path: str, metrics: Sequence[str] = (), spelling: Spelling | None = None, latest_ms: int = END_OF_TIME_MS
) -> Reading:
    """Raises UserError where the file is ambiguous or has no usable row. Rows after `latest_ms` are bad rows."""
    spelling, bad = spelling or Spelling(), BadRows()
    columns = _read_columns(path, metrics, spelling, bad)
    table = _check(columns, metrics, spelling, latest_ms, bad) if len(columns.lines) else None
    if table is None:
        raise UserError(f"no row can be used; {next(bad.first(1))}" if bad else "there are no rows below the header")
    return Reading(table, bad, columns.notes)


def _read_columns(path: str, metrics: Sequence[str], spelling: Spelling, bad: BadRows) -> Columns:
    with open_text(path, spelling.encoding) as text:
        head = list(islice(text, _HEAD_LINES))
        if not "".join(head).strip():
            raise UserError("the file is empty")
        if header := find_header(head):
            return read_delimited(header, head, text, metrics, bad)
        if is_json(head):
            return read_json_lines(head, text, metrics, bad)
        raise UserError(explain_missing_header(head))


def _check(
    columns: Columns, metrics: Sequence[str], spelling: Spelling, latest_ms: int, bad: BadRows
) -> ViewTable | None:
    lines, cells, notes = columns
    good = np.ones(len(lines), np.bool_)

    def reject(faulty: NDArray[np.bool_], name: str, problem: str) -> None:
        if faulty.any():
            for line, text in zip(lines[faulty].tolist(), cells[name].filter(faulty).to_pylist(), strict=True):
                bad.add(line, f"{name} {problem if text else 'is empty'}", text)
            good[faulty] = False

    with ThreadPoolExecutor(1) as pool:
        parsing_times = pool.submit(parse_times, cells[TIMESTAMP], spelling.time_format, notes)
        video_ids, videos = _video_ids(*distinct(cells[VIDEO_ID]))
    unfit = np.array([not 0 < len(video_id.encode()) <= MAX_ID_BYTES for video_id in video_ids])
    reject(unfit.take(videos), VIDEO_ID, f"is longer than {MAX_ID_BYTES} bytes")
    times_ms = parsing_times.result()
    reject(times_ms == UNUSABLE, TIMESTAMP, "is not a time from 1970 on (--time-format names other spellings)")
    reject(times_ms > latest_ms, TIMESTAMP, "is in the future")
    counts = np.ones((len(lines), 1 + len(metrics)))
    for column, name in enumerate((VIEWS, *metrics)):
        if name in cells:
            counts[:, column] = parse_counts(cells[name], spelling.decimal_mark, UNUSABLE if name == VIEWS else 0)
            reject(counts[:, column] == UNUSABLE, name, f"is not a whole number from 0 to {MAX_COUNT:,}")
    cells.clear()  # most of the memory

    if good.all() and (times_ms[1:] >= times_ms[:-1]).all():
        return ViewTable(video_ids, videos, times_ms, counts)
    rows = np.flatnonzero(good)
    if not len(rows):
        return None
    rows = rows[np.argsort(times_ms[rows], kind="stable")]
    videos = videos[rows]
    used = np.bincount(videos, minlength=len(video_ids)) > 0
    renumbered = used.cumsum(dtype=np.int32) - 1
    return ViewTable(list(compress(video_ids, used)), renumbered[videos], times_ms[rows], counts[rows])


def _video_ids(texts: list[str], places: NDArray[np.int32]) -> tuple[list[str], NDArray[np.int32]]:
    """An accent that is stored apart from its letter, as macOS does, makes no other video."""
    numbers: dict[str, int] = {}
    merged = [numbers.setdefault(unicodedata.normalize("NFC", text), len(numbers)) for text in texts]
    return list(numbers), places if len(numbers) == len(texts) else np.array(merged, np.int32)[places]
