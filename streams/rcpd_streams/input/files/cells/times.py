"""A column of times. What a message may hold is parsed in bulk, and gives the same time as there."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from rcpd_streams.common.errors import UserError
from rcpd_streams.input.dates import SERIAL_DAYS, compact_pattern, parse_dates, parse_or_unusable
from rcpd_streams.input.dialect import EPOCH, SPREADSHEET, Dialect
from rcpd_streams.input.files.cells.counts import number_in
from rcpd_streams.input.files.columns import fill_in, mapped
from rcpd_streams.input.times import END_OF_TIME_MS, UNUSABLE, epoch_to_ms

_SAMPLE_ROWS = 200
_SERIAL_OF_EPOCH = 25_569
_DAY_AND_MONTH = re.compile(r"(0?[1-9]|[12]\d|3[01])[./](0?[1-9]|[12]\d|3[01])\.?")
_LEAST_COMPACT = 19_700_101
_WHOLE, _DECIMAL = r"^[0-8]?\d{1,18}$", r"^\d{1,18}(\.\d+)?$"
_DAY, _CLOCK = r"^[12]\d{3}-\d\d-\d\d", r"[T ]\d\d:\d\d(:\d\d(\.\d{1,9})?)?"
_ZONED, _ZONELESS = rf"{_DAY}{_CLOCK}(Z|[-+]\d\d:?\d\d)$", rf"{_DAY}({_CLOCK})?$"

_Convert = Callable[[pa.Array], NDArray[np.int64]]


def _from_iso(zone: str | None) -> _Convert:
    return lambda texts: texts.cast(pa.timestamp("ns", zone)).cast(pa.int64()).to_numpy() // 1_000_000


def _from_serial(texts: pa.Array) -> NDArray[np.int64]:
    days = np.minimum(texts.cast(pa.float64()).to_numpy(), 1e7) - _SERIAL_OF_EPOCH
    times_ms: NDArray[np.int64] = np.rint(days * 86_400).astype(np.int64) * 1000
    return times_ms


_STANDARD: dict[str, _Convert] = {
    _ZONED: _from_iso("UTC"),
    _ZONELESS: _from_iso(None),
    _WHOLE: lambda texts: epoch_to_ms(texts.cast(pa.int64()).to_numpy()),
    _DECIMAL: lambda texts: epoch_to_ms(texts.cast(pa.float64()).to_numpy()),
}


def parse_times(cells: pa.ChunkedArray, dialect: Dialect, notes: list[str]) -> NDArray[np.int64]:
    """Epoch milliseconds, or UNUSABLE."""
    time_format, zone = dialect.time_format, dialect.time_zone
    cells = _without_number_formats(cells)
    if time_format is None and (time_format := _disguised_dates(cells)):
        notes.append(f"times are read as {time_format}; --time-format {EPOCH} reads them as epoch numbers")
    if time_format == SPREADSHEET:
        return _in_bulk(cells, {_DECIMAL: _from_serial})
    if time_format is None or time_format == EPOCH:
        times_ms = _in_bulk(cells, {form: read for form, read in _STANDARD.items() if zone is UTC or form != _ZONELESS})
        return fill_in(times_ms, cells, lambda texts: parse_dates(texts, zone))
    unread = np.full(len(cells), UNUSABLE)
    return fill_in(unread, cells, lambda texts: [parse_or_unusable(text, time_format, zone) for text in texts])


def _sample(cells: pa.ChunkedArray) -> list[str]:
    return [cells[row].as_py() for row in range(0, len(cells), -(-len(cells) // _SAMPLE_ROWS))]


def _without_number_formats(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """Spreadsheets take 20260131 for a quantity, and save it as 20,260,131 or 20260131.0."""

    def digits(text: str) -> str:
        number = max(number_in(text, mark) for mark in ".,")
        if not _LEAST_COMPACT <= number < 2**63:
            return text
        return str(int(number)) if number == int(number) else f"{number:f}"

    sample = _sample(cells)
    # An exponent may stand for digits that were rounded away, unless some of the times still have them all.
    rounded = all("e" in text.lower() and digits(text).endswith("0") for text in sample if digits(text) != text)
    if rounded or 2 * sum(digits(text) != text for text in sample) < len(sample):
        return cells
    return mapped(cells, digits)


def _disguised_dates(cells: pa.ChunkedArray) -> str | None:
    """The pattern of dates that would pass for epoch numbers. Raises UserError where none can be told."""
    sample = _sample(cells)
    numbers = [text for text in sample if len(text) < 30 and text.replace(".", "", 1).isdecimal()]
    most = 0.9 * max(sum(any(map(str.isdigit, text)) for text in sample), 1)  # an empty cell or a label tells nothing
    if sum(int(float(text)) in SERIAL_DAYS for text in numbers) >= most:
        advice = f"add --time-format {SPREADSHEET} or --time-format {EPOCH}"
        raise UserError(f"the time {numbers[0]!r} may be a spreadsheet's day number or epoch seconds: {advice}")
    if len(yearless := list(filter(_DAY_AND_MONTH.fullmatch, sample))) >= most:
        advice = f"add the year in the file, or --time-format {EPOCH} if these are seconds"
        raise UserError(f"the time {yearless[0]!r} looks like a day and a month with no year: {advice}")
    return compact_pattern(sample)


def _in_bulk(cells: pa.ChunkedArray, forms: dict[str, _Convert]) -> NDArray[np.int64]:
    # A file in time order spells the same time for many rows on end.
    runs = (pc.run_end_encode(chunk) for chunk in cells.chunks if len(chunk))
    parts = [_convert(run.values, forms).repeat(np.diff(run.run_ends.to_numpy(), prepend=0)) for run in runs]
    times_ms = np.concatenate(parts)
    times_ms[(times_ms < 0) | (times_ms >= END_OF_TIME_MS)] = UNUSABLE
    return times_ms


def _convert(texts: pa.Array, forms: dict[str, _Convert]) -> NDArray[np.int64]:
    # Mostly all are spelled like the first, and matching each costs more than converting it.
    first = next((form for form in forms if re.match(form, texts[0].as_py())), None)
    if first in (_ZONED, _ZONELESS) or (first == _WHOLE and pc.all(pc.ascii_is_decimal(texts)).as_py()):
        with suppress(pa.ArrowInvalid):
            return forms[first](texts)
    times_ms = np.full(len(texts), UNUSABLE)
    for form, convert in forms.items():
        if (left := times_ms == UNUSABLE).any():
            fitting = left & pc.match_substring_regex(texts, form).to_numpy(zero_copy_only=False)
            with suppress(pa.ArrowInvalid):  # such as 30 February: these get the closer look
                times_ms[fitting] = convert(texts.filter(fitting))
    return times_ms
