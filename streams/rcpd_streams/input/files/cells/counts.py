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
_NUMBER = re.compile(r"\+?\d{1,40}(\.\d{0,40})?([eE][-+]?\d{1,3})?")


def parse_counts(
    cells: pa.ChunkedArray, decimal_mark: str | None, blank: int = UNUSABLE, most: int = MAX_COUNT
) -> NDArray[np.float64]:
    """UNUSABLE for all but numbers from 0 to `most`. An empty cell is `blank`."""

    def parse_rest(texts: list[str]) -> list[float]:
        mark = decimal_mark or _decimal_mark([unicodedata.normalize("NFKC", text) for text in texts])
        return [_count(text, mark, most) if text else blank for text in texts]

    plain = pc.and_(pc.ascii_is_decimal(cells), pc.less_equal(pc.binary_length(cells), len(str(most)) - 1))
    digits = cells if pc.all(plain).as_py() else pc.if_else(plain, cells, str(UNUSABLE))
    counts: NDArray[np.float64] = digits.cast(pa.int64()).to_numpy().astype(np.float64)
    return fill_in(counts, cells, parse_rest)


def _decimal_mark(texts: list[str]) -> str:
    commas = [text for text in texts if re.fullmatch(r"[\d. ]+,\d+", text)]
    if 2 * sum(not re.fullmatch(r"[1-9]\d{0,2},\d{3}", text) for text in commas) > len(commas):
        return ","
    pointed = [text for text in texts if re.fullmatch(r"[\d.]+\.\d+", text)]
    if pointed and all(map(_GROUPED.fullmatch, pointed)):
        advice = "add --decimal-mark , if points group thousands, or --decimal-mark . if they don't"
        raise UserError(f"the count {pointed[0]!r} can be read in two ways: {advice}")
    return "."


def _count(text: str, decimal_mark: str, most: int) -> float:
    number = number_in(text, decimal_mark)
    return round(number * COUNT_STEPS) / COUNT_STEPS if 0 <= number <= most else UNUSABLE


def number_in(text: str, decimal_mark: str) -> Decimal:
    """UNUSABLE for all but numbers from 0 up."""
    text = unicodedata.normalize("NFKC", text)
    if (grouped := _GROUPED.fullmatch(text)) and grouped[1] != decimal_mark:
        text = text.replace(grouped[1], "")
    text = text.replace(decimal_mark, ".")
    return Decimal(text if _NUMBER.fullmatch(text) else UNUSABLE)
