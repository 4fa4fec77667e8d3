"""Time zones that a file names itself, in a column or in the header of its times."""

import re
from dataclasses import replace
from datetime import UTC, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from rcpd_streams.input.dialect import Dialect
from rcpd_streams.input.files.cells.times import parse_times
from rcpd_streams.input.files.columns import distinct
from rcpd_streams.input.times import UNUSABLE

# Not CST or IST, each of which stands for several zones.
_HOURS = {
    "Z": 0,
    "UTC": 0,
    "GMT": 0,
    "WET": 0,
    "WEST": 1,
    "BST": 1,
    "CET": 1,
    "CEST": 2,
    "EET": 2,
    "EEST": 3,
    "MSK": 3,
    "HKT": 8,
    "SGT": 8,
    "JST": 9,
    "KST": 9,
    "AEST": 10,
    "AEDT": 11,
    "NZST": 12,
    "NZDT": 13,
    "BRT": -3,
    "EDT": -4,
    "EST": -5,
    "CDT": -5,
    "MDT": -6,
    "MST": -7,
    "PDT": -7,
    "PST": -8,
}
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+])([01]?\d)(?::?([0-5]\d))?")
_LABELLED = re.compile(r"(.+?)(?: ?[(\[](.{1,40})[)\]]|[ _]([A-Za-z]{3,4}))")


@lru_cache(1024)
def zone_named(text: str) -> tzinfo | None:
    """By its name, its abbreviation or its offset."""
    if text.upper() in _HOURS:
        return timezone(timedelta(hours=_HOURS[text.upper()])) if _HOURS[text.upper()] else UTC
    if offset := _OFFSET.fullmatch(text):
        return timezone(int(f"{offset[1]}1") * timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0)))
    try:
        return ZoneInfo(text) if "/" in text else None
    except (LookupError, ValueError, OSError):
        return None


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
