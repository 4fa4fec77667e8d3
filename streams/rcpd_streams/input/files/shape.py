"""What the rows themselves say of how a file was read."""

from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from rcpd.rfc3339 import format_time
from rcpd_streams.common.errors import UserError
from rcpd_streams.common.terminal import plural
from rcpd_streams.input.dates import LEAST_LIKELY_MS
from rcpd_streams.input.files.periods import by_month, period_ms, poll_ms
from rcpd_streams.input.files.table import ViewTable
from rcpd_streams.input.names import sounds_like_count

_MINUTE_MS = 60_000
_ROWS_THAT_TELL = 20


def choose_count(table: ViewTable, numbers: Mapping[str, NDArray[np.int32]], notes: list[str]) -> str | None:
    """Which column holds the views, if any, in a table with none of a usual name. Equal cells have equal codes."""
    named = [name for name in numbers if sounds_like_count(name)]
    period = period_ms(table)
    steps = table.steps_ms() if _may_be_summary(table) else np.zeros(0, np.int64)
    is_regular = len(steps) and steps.all() and (poll_ms(table) or by_month(table) or np.median(steps) == period)
    is_summary = is_regular and np.median(steps) >= 0.8 * _MINUTE_MS
    if is_summary:  # a video's length, say, is the same in all its rows
        order = np.argsort(table.videos, kind="stable")
        same_video = np.diff(table.videos[order]) == 0
        named = named or [name for name, column in numbers.items() if np.diff(column[order])[same_video].any()]
    if named and (is_summary or period >= _MINUTE_MS):
        if len(named) > 1:
            found = " and ".join(map(repr, named))
            raise UserError(f"the rows are sums, and {found} could each be the views: name one with --count-field")
        return named[0]
    if named:
        notes.append(f"warning: {named[0]!r} is not used; if it holds the views, name it with --count-field")
    elif is_summary and len(steps) >= _ROWS_THAT_TELL:
        notes.append("warning: there is one row for each video and interval, but no count: name it with --count-field")
    return None


def are_events(table: ViewTable) -> bool:
    """Whether its videos' rows come closer together than those of any table that `choose_count` takes for sums."""
    steps = table.steps_ms()
    return len(steps) >= _ROWS_THAT_TELL and bool(not steps.all() or np.median(steps) < 0.8 * _MINUTE_MS)


def _may_be_summary(table: ViewTable) -> bool:
    """Spares sorting a long log of events."""
    series = len(table.video_ids) * (1 if table.sites is None else len(table.sites.names))
    return len(table) <= series * (2 + int(table.times_ms[-1] - table.times_ms[0]) / (0.8 * _MINUTE_MS))


def signs_of_misreading(table: ViewTable, interval_ms: int) -> Iterator[str]:
    videos, intervals = len(table.video_ids), table.times_ms[-1] // interval_ms - table.times_ms[0] // interval_ms + 1
    if videos >= max(0.8 * table.rows_read, _ROWS_THAT_TELL):
        yield (
            f"{plural(table.rows_read, 'row')} name {plural(videos, 'video')}, such as {table.video_ids[0]!r:.80}, "
            "so these may be IDs of events or users: check --id-field and --id-pattern"
        )
    if intervals == 1 and table.rows_read > 1:
        yield "all rows lie in a single interval, so nothing can change: check --time-field and --interval"
    if table.times_ms[len(table) // 2] < LEAST_LIKELY_MS:
        when = format_time(int(table.times_ms[len(table) // 2]))
        yield f"the times are small numbers, read as epoch seconds such as {when}: check --time-field and --time-format"
