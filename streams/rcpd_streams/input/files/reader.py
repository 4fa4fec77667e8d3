"""Reads a file of views, and accounts for each row that it can't use."""

import unicodedata
from concurrent.futures import ThreadPoolExecutor
from itertools import compress
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from rcpd.tracking.views import MAX_COUNT, MAX_ID_BYTES
from rcpd_streams.common.errors import UserError
from rcpd_streams.input.dialect import Dialect
from rcpd_streams.input.files.bad_rows import BadRows
from rcpd_streams.input.files.cells.counts import parse_counts
from rcpd_streams.input.files.cells.times import parse_times
from rcpd_streams.input.files.columns import UNUSABLE, distinct
from rcpd_streams.input.files.formats.opening import open_sheet
from rcpd_streams.input.files.layout import find_layout
from rcpd_streams.input.files.names import labels_totals
from rcpd_streams.input.files.rows import Column, Rows, read_rows, report_left_out
from rcpd_streams.input.files.spelling import Spelling
from rcpd_streams.input.files.table import ViewTable
from rcpd_streams.input.times import END_OF_TIME_MS


class Reading(NamedTuple):
    table: ViewTable
    bad_rows: BadRows
    notes: list[str]  # what the user should know about how it was read


def read_views(
    path: str, dialect: Dialect | None = None, spelling: Spelling | None = None, latest_ms: int = END_OF_TIME_MS
) -> Reading:
    """Raises UserError where the file is ambiguous or has no usable row. Rows after `latest_ms` are bad rows."""
    dialect, spelling, bad, notes = dialect or Dialect(), spelling or Spelling(), BadRows(), list[str]()
    with open_sheet(path, dialect, spelling, notes) as sheet:
        headers = sheet.headers()
        layout = find_layout(headers, dialect, spelling.layout)
        if layout.header.line > headers[0].line:
            notes.append(f"the header is on line {layout.header.line}; what is above it was skipped")
        rows = read_rows(sheet, layout, dialect, bad, notes)
    table = (
        _check(_with_ids(rows, dialect, notes), dialect, spelling, latest_ms, bad, notes) if len(rows.lines) else None
    )
    if table is None:
        raise UserError(f"no row can be used; {next(bad.first(1))}" if bad else "there are no rows below the header")
    return Reading(table, bad, notes)


def _with_ids(rows: Rows, dialect: Dialect, notes: list[str]) -> Rows:
    if dialect.id_pattern is None:
        return rows
    texts, places = distinct(rows.video.cells)
    video_ids = pa.chunked_array([[text and dialect.id_in(text) for text in texts]], pa.string()).take(places)
    if not (kept := video_ids.is_valid().to_numpy()).any():
        raise UserError(f"--id-pattern matches no row: {rows.video.name} has the likes of {texts[:3]!r:.200}")
    report_left_out(kept, "--id-pattern", notes)
    return rows._replace(video=Column(rows.video.name, video_ids)).only(kept)


def _check(
    rows: Rows, dialect: Dialect, spelling: Spelling, latest_ms: int, bad: BadRows, notes: list[str]
) -> ViewTable | None:
    lines = rows.lines
    good = np.ones(len(lines), np.bool_)

    def reject(faulty: NDArray[np.bool_], column: Column, problem: str) -> None:
        if (faulty := faulty & good).any():
            for line, text in zip(lines[faulty].tolist(), column.cells.filter(faulty).to_pylist(), strict=True):
                bad.add(line, f"{column.name} {problem if text else 'is empty'}", text)
            good[faulty] = False

    with ThreadPoolExecutor(1) as pool:
        parsing_times = pool.submit(parse_times, rows.time.cells, dialect, notes)
        video_ids, videos = _video_ids(*distinct(rows.video.cells))
    times_ms = parsing_times.result()
    for row in {0, len(lines) - 1}:
        if times_ms[row] == UNUSABLE and any(
            labels_totals(each.cells[row].as_py()) for each in (rows.video, rows.time)
        ):
            good[row] = False
            notes.append(f"line {lines[row]} holds totals, and was skipped")
    unfit = np.array([not 0 < len(video_id.encode()) <= MAX_ID_BYTES for video_id in video_ids])
    reject(unfit.take(videos), rows.video, f"is longer than {MAX_ID_BYTES} bytes")
    reject(times_ms == UNUSABLE, rows.time, "is not a time from 1970 on (--time-format names other spellings)")
    reject(times_ms > latest_ms, rows.time, "is in the future")
    counts = np.ones((len(lines), 1 + len(rows.metrics)))
    for place, column in enumerate((rows.views, *rows.metrics)):
        if column is not None:
            counts[:, place] = parse_counts(column.cells, spelling.decimal_mark, 0 if place else UNUSABLE)
            reject(counts[:, place] == UNUSABLE, column, f"is not a whole number from 0 to {MAX_COUNT:,}")
    if dialect.running_totals:
        reject(_repeats(videos, times_ms, good), rows.time, "repeats that of an earlier reading of this video")
    del rows, column  # most of the memory

    if good.all() and (times_ms[1:] >= times_ms[:-1]).all():
        return ViewTable(video_ids, videos, times_ms, counts)
    kept = np.flatnonzero(good)
    if not len(kept):
        return None
    kept = kept[np.argsort(times_ms[kept], kind="stable")]
    videos = videos[kept]
    used = np.bincount(videos, minlength=len(video_ids)) > 0
    renumbered = used.cumsum(dtype=np.int32) - 1
    return ViewTable(list(compress(video_ids, used)), renumbered[videos], times_ms[kept], counts[kept])


def _video_ids(texts: list[str], places: NDArray[np.int32]) -> tuple[list[str], NDArray[np.int32]]:
    """An accent that is stored apart from its letter, as macOS does, makes no other video."""
    numbers: dict[str, int] = {}
    merged = [numbers.setdefault(unicodedata.normalize("NFC", text), len(numbers)) for text in texts]
    return list(numbers), places if len(numbers) == len(texts) else np.array(merged, np.int32)[places]


def _repeats(videos: NDArray[np.int32], times_ms: NDArray[np.int64], good: NDArray[np.bool_]) -> NDArray[np.bool_]:
    repeats, candidates = good.copy(), np.flatnonzero(good)
    _, firsts = np.unique(np.column_stack([videos, times_ms])[good], axis=0, return_index=True)
    repeats[candidates[firsts]] = False
    return repeats
