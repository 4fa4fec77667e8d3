"""Reads all the files that a command was given into one table."""

from collections.abc import Sequence

from rcpd_streams.common.errors import UserError
from rcpd_streams.common.terminal import note
from rcpd_streams.input.dialect import Dialect
from rcpd_streams.input.files.columns import NoRowsError
from rcpd_streams.input.files.left_out import LeftOutLines
from rcpd_streams.input.files.parts import parts_of
from rcpd_streams.input.files.reader import Reading, Wishes, read_views
from rcpd_streams.input.files.spelling import Spelling
from rcpd_streams.input.files.sums import Sums
from rcpd_streams.input.files.table import ViewTable


def read_all(
    paths: Sequence[str], dialect: Dialect, spelling: Spelling, wishes: Wishes, left_out: LeftOutLines
) -> tuple[list[tuple[str, Reading]], list[ViewTable]]:
    """Each file's reading with its name, and apart from those, the tables of all the logs.

    A file with no views is passed over if others have some, and so is a zip file's summary.
    """
    readings, skipped, packed, logs = [], [], set(), Sums(wishes.sum_over_ms or 1)
    for name, stream, is_packed in parts_of(paths):
        try:
            readings.append((name, reading := read_views(stream, dialect, spelling, wishes, left_out)))
            while reading.is_log and reading.tables:
                logs.add(reading.tables.pop(0))
        except UserError as error:
            if not (is_packed or isinstance(error, NoRowsError)):
                raise UserError(f"{name}: {error}") from None
            skipped.append((name, str(error)))
        if is_packed:
            packed.add(name)
    if not readings:
        raise UserError(": ".join(skipped[0]) if skipped else "there is no file")
    if not all(reading.is_one_series for _, reading in readings):
        totals = {name for name, reading in readings if reading.is_one_series and name in packed}
        skipped += [(name, "it has the sum over all videos") for name in sorted(totals)]
        readings = [each for each in readings if each[0] not in totals]
    for name, reason in skipped:
        note(f"{name}: skipped, since {reason}")
    return readings, logs.tables
