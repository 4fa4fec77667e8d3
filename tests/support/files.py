"""What was read from a file, in a form that is easy to compare."""

from rcpd.rfc3339 import format_time


def rows(reading):
    (views,) = reading.table.batches()
    return list(zip(views.video_ids, map(format_time, views.times_ms.tolist()), *views.counts.T.tolist(), strict=True))


def bad_lines(reading):
    return [int(line.split()[1].rstrip(":")) for line in reading.bad_rows.first(100)]
