"""A column of counts, as people and spreadsheets spell them."""

import re
import unicodedata
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from rcpd.tracking.views import COUNT_STEPS, MAX_COUNT
from rcpd_streams.common.errors import UserError
from rcpd_streams.input.files.columns import fill_in
from rcpd_streams.input.times import UNUSABLE

_GROUPED = re.compile(r"[1-9]\d{0,2}([,.' ])\d{3}(\1\d{3})*(?:(?!\1)[.,]\d*)?")
# As dashboards shorten numbers. A small m may be a thousandth or a million, so it is no unit here.
_UNITS = {
    **dict.fromkeys(("k", "K", "Tsd.", "kB", "KB"), 10**3),
    **dict.fromkeys(("万", "萬", "만"), 10**4),
    **dict.fromkeys(("M", "Mil", "Mio", "Mio.", "MB"), 10**6),
    **dict.fromkeys(("亿", "億", "억"), 10**8),
    **dict.fromkeys(("G", "Bil", "bn", "Mrd.", "GB"), 10**9),
    **dict.fromkeys(("T", "Tri", "TB"), 10**12),
    **dict.fromkeys(("P", "Quadr", "PB"), 10**15),
    **{f"{letter}iB": 1024**power for power, letter in enumerate("KMGTP", 1)},
    "B": 1,
}
_WITH_UNIT = re.compile(r"(.{0,40}\d)\s?(\D{1,5})")
_NUMBER = re.compile(r"\+?\d{1,40}(\.\d{0,40})?([eE][-+]?\d{1,3})?")


def parse_counts(
    cells: pa.ChunkedArray, decimal_mark: str | None, blank: int = UNUSABLE, most: int = MAX_COUNT
) -> NDArray[np.float64]:
    """UNUSABLE for all but numbers from 0 to `most`. An empty cell is `blank`."""

    def parse_rest(texts: list[str]) -> list[float]:
        mark = decimal_mark or _decimal_mark([unicodedata.normalize("NFKC", split_off_unit(text)[0]) for text in texts])
        # B is a billion beside K and M, and else a byte.
        units = _UNITS | {"B": 10**9} if {"K", "M"} & {split_off_unit(text)[1] for text in texts} else _UNITS
        return [_count(text, mark, units, most) if text else blank for text in texts]

    plain = pc.and_(pc.ascii_is_decimal(cells), pc.less_equal(pc.binary_length(cells), len(str(most)) - 1))
    digits = cells if pc.all(plain).as_py() else pc.if_else(plain, cells, str(UNUSABLE))
    counts: NDArray[np.float64] = digits.cast(pa.int64()).to_numpy().astype(np.float64)
    return fill_in(counts, cells, parse_rest)


def split_off_unit(text: str) -> tuple[str, str]:
    """`1.97 K` is a number and a unit. The unit may be empty."""
    parts = _WITH_UNIT.fullmatch(text)
    return (parts[1], parts[2]) if parts and parts[2] in _UNITS else (text, "")


def _decimal_mark(texts: list[str]) -> str:
    commas = [text for text in texts if re.fullmatch(r"[\d. ]+,\d+", text)]
    if 2 * sum(not re.fullmatch(r"[1-9]\d{0,2},\d{3}", text) for text in commas) > len(commas):
        return ","
    pointed = [text for text in texts if re.fullmatch(r"[\d.]+\.\d+", text)]
    if pointed and all(map(_GROUPED.fullmatch, pointed)):
        advice = "add --decimal-mark , if points group thousands, or --decimal-mark . if they don't"
        raise UserError(f"the count {pointed[0]!r} can be read in two ways: {advice}")
    return "."


def _count(text: str, decimal_mark: str, units: dict[str, int], most: int) -> float:
    digits, unit = split_off_unit(text)
    number = number_in(digits, decimal_mark)
    number *= units.get(unit, 1)
    return round(number * COUNT_STEPS) / COUNT_STEPS if 0 <= number <= most else UNUSABLE


def number_in(text: str, decimal_mark: str) -> Decimal:
    """UNUSABLE for all but numbers from 0 up."""
    text = unicodedata.normalize("NFKC", text)
    if (grouped := _GROUPED.fullmatch(text)) and grouped[1] != decimal_mark:
        text = text.replace(grouped[1], "")
    text = text.replace(decimal_mark, ".")
    return Decimal(text if _NUMBER.fullmatch(text) else UNUSABLE)
