"""What was read from a file, in a form that is easy to compare."""

import io
from dataclasses import replace
from types import SimpleNamespace

from rcpd.rfc3339 import format_time
from rcpd_streams.input.files.left_out import LeftOutLines
from rcpd_streams.input.files.reader import Wishes, read_views
from rcpd_streams.input.files.table import merged


def rows(reading):
    (views,) = reading.table.batches()
    columns = (views.video_ids, map(format_time, views.times_ms.tolist()), *views.counts.T.tolist())
    return [row for row in zip(*columns, strict=True) if row[2] >= 0]


def bad_lines(reading):
    return [int(line.split()[1].rstrip(":")) for line in reading.bad_rows.first(100)]


def read_bytes(content, dialect, spelling):
    """A reading, with its rows as one `table`."""
    left_out = LeftOutLines(dialect, Wishes().latest_ms, None)
    reading = read_views(io.BufferedReader(io.BytesIO(content)), dialect, spelling, Wishes(), left_out)
    return SimpleNamespace(table=replace(merged(reading.tables), left_out=left_out.table()), **reading._asdict())
