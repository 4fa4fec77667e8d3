"""What the rows themselves say of how a file was read."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from rcpd.rfc3339 import format_time
from rcpd_streams.common.errors import UserError
from rcpd_streams.common.terminal import plural
from rcpd_streams.input.dates import LEAST_LIKELY_MS
from rcpd_streams.input.files.periods import by_month, period_ms, poll_ms
from rcpd_streams.input.files.sums import summed
from rcpd_streams.input.files.table import ViewTable
from rcpd_streams.input.names import may_be_count, sounds_like_count

_MINUTE_MS = 60_000
_GRID_MS = 5000
_ROWS_THAT_TELL = 20


def choose_count(table: ViewTable, numbers: Mapping[str, NDArray[np.int32]], notes: list[str]) -> str | None:
    """Which column holds the views, if any, in a table with none of a usual name. Equal cells have equal codes."""
    period = period_ms(table)
    steps = table.steps_ms() if _may_be_summary(table) else np.zeros(0, np.int64)
    is_regular = len(steps) and steps.all() and (poll_ms(table) or by_month(table) or np.median(steps) == period)
    is_broken_down = bool(numbers) and _is_broken_down(table)
    is_summary = is_broken_down or (is_regular and np.median(steps) >= 0.8 * _MINUTE_MS)
    changing = _changing(table, numbers) if is_summary or is_on_grid(table) else []
    named = [name for name in numbers if sounds_like_count(name)] or list(filter(may_be_count, changing))
    named = named or (changing if is_summary else [])
    if named and (is_summary or period >= _MINUTE_MS or (period and is_on_grid(table))):
        if len(named) > 1:
            found = " and ".join(map(repr, named))
            raise UserError(f"the rows are sums, and {found} could each be the views: name one with --count-field")
        notes += ["a video's rows of one time are added up; --where picks among them"] * is_broken_down
        return named[0]
    if unused := named or (changing if period >= _MINUTE_MS else list(filter(may_be_count, numbers))):
        notes.append(f"warning: {unused[0]!r} is not used; if it holds the views, name it with --count-field")
    elif is_summary and len(steps) >= _ROWS_THAT_TELL:
        notes.append("warning: there is one row for each video and interval, but no count: name it with --count-field")
    return None


def are_events(table: ViewTable) -> bool:
    """Whether `choose_count` would take no column of numbers for the views, unless its name said so."""
    steps = table.steps_ms()
    are_close = len(steps) >= _ROWS_THAT_TELL and bool(not steps.all() or np.median(steps) < 0.8 * _MINUTE_MS)
    return are_close and not _is_broken_down(table)


def is_on_grid(table: ViewTable) -> bool:
    """Whether all times are round, as those of sums are, and those of events are not."""
    return not (table.times_ms[:1] % _GRID_MS).any() and not (table.times_ms % _GRID_MS).any()


def _changing(table: ViewTable, numbers: Mapping[str, NDArray[np.int32]]) -> list[str]:
    """A video's length, say, is the same in all its rows."""
    if not numbers:
        return []
    order = np.argsort(table.videos, kind="stable")
    same_video = np.diff(table.videos[order]) == 0
    return [name for name, column in numbers.items() if np.diff(column[order])[same_video].any()]


def _is_broken_down(table: ViewTable) -> bool:
    """Whether a video has the same few rows at nearly each of its whole minutes, as with one for each country."""
    if not is_on_grid(table) or (table.times_ms % _MINUTE_MS).any():
        return False
    rows = summed(replace(table, counts=np.ones((len(table), 1))), 1)
    most = np.zeros(len(rows.video_ids))
    np.maximum.at(most, rows.videos, rows.counts[:, 0])
    is_full = rows.counts[:, 0] == most[rows.videos]
    return len(rows.steps_ms()) >= _ROWS_THAT_TELL and len(table) >= 1.5 * len(rows) and bool(is_full.mean() >= 0.9)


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
