"""Time zones that a file names itself, in a column or in the header of its times."""

import re
from dataclasses import replace
from datetime import tzinfo

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from rcpd_streams.input.dialect import Dialect
from rcpd_streams.input.files.cells.times import parse_times
from rcpd_streams.input.files.columns import distinct
from rcpd_streams.input.times import UNUSABLE
from rcpd_streams.input.zone_names import zone_named

_LABELLED = re.compile(r"(.+?)(?: ?[(\[](.{1,40})[)\]]|[ _]([A-Za-z]{3,4}))")


def split_off_zone(name: str) -> tuple[str, str]:
    """`Time (UTC+1)` is a name and a zone. The zone may be empty."""
    if (parts := _LABELLED.fullmatch(name)) and zone_named(label := parts[2] or parts[3]):
        return parts[1], label
    return name, ""


def parse_zoned(
    cells: pa.ChunkedArray, zones: pa.ChunkedArray | None, dialect: Dialect, notes: list[str]
) -> NDArray[np.int64]:
    """As `parse_times`, each in its own zone. A time whose zone is unknown is unusable."""
    times_ms = parse_times(cells, dialect, notes) if zones is None else np.full(len(cells), UNUSABLE)
    for zone, rows in [] if zones is None else rows_by_zone(zones):
        times_ms[rows] = parse_times(cells.filter(rows), replace(dialect, time_zone=zone), notes)
    return times_ms


def rows_by_zone(zones: pa.ChunkedArray) -> list[tuple[tzinfo, NDArray[np.bool_]]]:
    names, codes = distinct(zones)
    return [(zone, codes == code) for code, name in enumerate(names) if (zone := zone_named(name))]
