"""What was read from a file, in a form that is easy to compare."""

from rcpd.rfc3339 import format_time


def rows(reading):
    (views,) = reading.table.batches()
    columns = (views.video_ids, map(format_time, views.times_ms.tolist()), *views.counts.T.tolist())
    return [row for row in zip(*columns, strict=True) if row[2] >= 0]


def bad_lines(reading):
    return [int(line.split()[1].rstrip(":")) for line in reading.bad_rows.first(100)]
