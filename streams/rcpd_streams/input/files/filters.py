"""The options that leave rows out, and the account of them over a whole file."""

from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from rcpd_streams.common.terminal import plural
from rcpd_streams.input.dialect import Dialect
from rcpd_streams.input.files.columns import NoRowsError, distinct, mapped
from rcpd_streams.input.names import CMCD_ID

_WHERE, _CMCD, _PATTERN = "--where", "the lack of a CMCD cid", "--id-pattern"
_LIKES = 3


class Filters:
    def __init__(self, dialect: Dialect) -> None:
        self._dialect = dialect
        self._seen: Counter[str] = Counter()
        self._kept: Counter[str] = Counter()
        # For each condition and the pattern, what it was given, until something passes it.
        self._unmet: dict[int | str, tuple[str, list[str]] | None] = {}

    def where(self, size: int, tested: list[pa.ChunkedArray]) -> NDArray[np.bool_]:
        """`tested` has a column for each condition."""
        kept = np.ones(size, np.bool_)
        for number, (cells, condition) in enumerate(zip(tested, self._dialect.conditions, strict=True)):
            texts, codes = distinct(cells)
            kept &= (holds := np.array(list(map(condition.holds, texts)), np.bool_))[codes]
            self._watch(number, bool(holds.any()), f"--where leaves out every row: {condition.field}", texts)
        return self._count(_WHERE, kept)

    def video_ids(self, name: str, cells: pa.ChunkedArray) -> tuple[pa.ChunkedArray, NDArray[np.bool_]]:
        """And which rows have one."""
        kept = np.ones(len(cells), np.bool_)
        if name.endswith(CMCD_ID):
            kept = self._count(_CMCD, pc.not_equal(cells, "").to_numpy())
        if self._dialect.id_pattern is None:
            return cells, kept
        video_ids = mapped(cells, lambda text: text and self._dialect.id_in(text))
        matched = self._count(_PATTERN, video_ids.is_valid().to_numpy()[kept])
        likes = cells.take(np.flatnonzero(kept)[:_LIKES]).to_pylist()
        self._watch(_PATTERN, bool(matched.any()), f"--id-pattern matches no row: {name}", likes)
        kept[kept.copy()] = matched
        return video_ids, kept

    def report(self, notes: list[str]) -> None:
        """Raises NoRowsError if they have left out every row."""
        for problem, likes in filter(None, self._unmet.values()):
            raise NoRowsError(f"{problem} has the likes of {likes!r:.200}")
        for option, seen in self._seen.items():
            if seen and not self._kept[option]:
                raise NoRowsError(f"{option} leaves out all {plural(seen, 'row')}")
            if left_out := seen - self._kept[option]:
                notes.append(f"{option} leaves out {left_out:,} of {plural(seen, 'row')}")

    def _count(self, option: str, kept: NDArray[np.bool_]) -> NDArray[np.bool_]:
        self._seen[option] += len(kept)
        self._kept[option] += int(np.count_nonzero(kept))
        return kept.copy()

    def _watch(self, test: int | str, is_met: bool, problem: str, texts: list[str]) -> None:
        if is_met:
            self._unmet[test] = None
        elif texts:
            self._unmet.setdefault(test, (problem, texts[:_LIKES]))
