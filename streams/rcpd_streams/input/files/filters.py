"""The options that leave rows out, and the account of them over a whole file."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import islice
from typing import TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from rcpd_streams.common.terminal import plural
from rcpd_streams.input.dialect import Condition, Dialect
from rcpd_streams.input.files.bad_rows import BadRows
from rcpd_streams.input.files.columns import NoRowsError, distinct
from rcpd_streams.input.names import CMCD_ID
from rcpd_streams.input.patterns import TooCostlyError, finder

_WHERE, _VIEW_WHERE, _CMCD, _PATTERN = "--where", "--view-where", "the lack of a CMCD cid", "--id-pattern"
_LIKES, _MOST_SITES_COMPARED = 3, 10_000

_Lines = NDArray[np.int64]
_Result = TypeVar("_Result")


class Filters:
    """A text on which a pattern would take too long makes a bad row."""

    def __init__(self, dialect: Dialect, bad: BadRows) -> None:
        self._dialect, self._bad = dialect, bad
        self._seen: Counter[str] = Counter()
        self._kept: Counter[str] = Counter()
        # For each condition and the pattern, what it was given, until something passes it.
        self._unmet: dict[Condition | str, tuple[str, list[str]] | None] = {}
        self._sites, self._site_likes = set[str](), ""

    def where(self, lines: _Lines, tested: list[pa.ChunkedArray]) -> NDArray[np.bool_]:
        """`tested` has a column for each condition."""
        return self._test(_WHERE, self._dialect.conditions, lines, tested)

    def view_where(self, lines: _Lines, tested: list[pa.ChunkedArray]) -> NDArray[np.bool_]:
        return self._test(_VIEW_WHERE, self._dialect.view_conditions, lines, tested)

    def video_ids(self, lines: _Lines, name: str, cells: pa.ChunkedArray) -> tuple[pa.ChunkedArray, NDArray[np.bool_]]:
        """And which rows have one."""
        kept = np.ones(len(cells), np.bool_)
        if name.endswith(CMCD_ID):
            kept = self._count(_CMCD, pc.not_equal(cells, "").to_numpy())
        if self._dialect.id_pattern is None:
            return cells, kept
        rows, texts = _worth_matching(cells, self._dialect.id_patterns)
        _, found, codes = self._each(lambda text: text and self._dialect.id_in(text), lines[rows], name, texts)
        places = np.full(len(cells), len(found))
        places[rows] = codes
        video_ids = pa.chunked_array([[*found, None]], pa.string()).take(places)
        matched = self._count(_PATTERN, video_ids.is_valid().to_numpy()[kept])
        likes = cells.take(np.flatnonzero(kept)[:_LIKES]).to_pylist()
        self._watch(_PATTERN, bool(matched.any()), f"--id-pattern matches no row: {name}", likes)
        kept[kept.copy()] = matched
        return video_ids, kept

    def sites(self, lines: _Lines, name: str, cells: pa.ChunkedArray) -> pa.ChunkedArray:
        """Null for a bad row."""
        texts, sites, codes = self._each(self._dialect.site_in, lines, name, cells)
        self._sites.update(islice(filter(None, sites), max(_MOST_SITES_COMPARED - len(self._sites), 0)))
        self._site_likes = self._site_likes or f"{name} has the likes of {texts[:_LIKES]!r:.200}"
        return pa.chunked_array([sites], pa.string()).take(codes)

    def report(self, notes: list[str]) -> None:
        """Raises NoRowsError if they have left out every row."""
        for problem, likes in filter(None, self._unmet.values()):
            raise NoRowsError(f"{problem} has the likes of {likes!r:.200}")
        for option, seen in self._seen.items():
            if seen and not self._kept[option]:
                raise NoRowsError(f"{option} leaves out all {plural(seen, 'row')}")
            if left_out := seen - self._kept[option]:
                verb = (
                    "takes only the bytes of" if option == _VIEW_WHERE and self._dialect.bytes_field else "leaves out"
                )
                notes.append(f"{option} {verb} {left_out:,} of {plural(seen, 'row')}")
        if self._site_likes and not self._sites:
            options = "--site-field and --site-pattern" if self._dialect.site_pattern else "--site-field"
            notes.append(f"warning: no row has a site, so check {options}: {self._site_likes}")
        spellings: dict[str, str] = {}
        for site in sorted(self._sites):
            if (other := spellings.setdefault(unicodedata.normalize("NFKC", site).casefold(), site)) != site:
                notes.append(f"warning: {other!r} and {site!r} count as two sites")
                break

    def _test(
        self, option: str, conditions: Sequence[Condition], lines: _Lines, tested: list[pa.ChunkedArray]
    ) -> NDArray[np.bool_]:
        kept = np.ones(len(lines), np.bool_)
        for cells, condition in zip(tested, conditions, strict=True):
            texts, holds, codes = self._each(condition.holds, lines, condition.field, cells)
            kept &= np.array(holds, np.bool_)[codes]
            self._watch(condition, any(holds), f"{option} leaves out every row: {condition.field}", texts)
        return self._count(option, kept)

    def _each(
        self, match: Callable[[str], _Result], lines: _Lines, name: str, cells: pa.ChunkedArray
    ) -> tuple[list[str], list[_Result | None], NDArray[np.int32]]:
        """The different texts, the result for each, and each cell's place among them."""
        texts, codes = distinct(cells)
        results, costly = list[_Result | None](), dict[int, str]()
        for text in texts:
            try:
                results.append(match(text))
            except TooCostlyError:
                costly[len(results)] = text
                results.append(None)
        for row in np.flatnonzero(np.isin(codes, list(costly))).tolist() if costly else ():
            self._bad.add(int(lines[row]), f"{name} would take too long to match", costly[int(codes[row])])
        return texts, results, codes

    def _count(self, option: str, kept: NDArray[np.bool_]) -> NDArray[np.bool_]:
        self._seen[option] += len(kept)
        self._kept[option] += int(np.count_nonzero(kept))
        return kept.copy()

    def _watch(self, test: Condition | str, is_met: bool, problem: str, texts: list[str]) -> None:
        if is_met:
            self._unmet[test] = None
        elif texts:
            self._unmet.setdefault(test, (problem, texts[:_LIKES]))


def _worth_matching(
    cells: pa.ChunkedArray, patterns: Sequence[re.Pattern[str]]
) -> tuple[NDArray[np.intp], pa.ChunkedArray]:
    """The rows that have a pattern's plain word, each without a tail that has no say, such as a session's token."""
    is_empty = pc.equal(cells, "").to_numpy()
    is_worth = is_empty.copy()
    for pattern in patterns:
        words = finder(pattern).words
        is_worth |= pc.match_substring(cells, words[0]).to_numpy() if words else True
    texts, first = cells if is_worth.all() else cells.filter(is_worth), finder(patterns[0])
    if len(patterns) == 1 and first.ends_in_first_word and len(texts) and not is_empty.any():
        starts = pc.list_element(pc.split_pattern(texts, first.words[0], max_splits=1, reverse=True), 0)
        texts = pc.binary_join_element_wise(starts, first.words[0], "")
    return np.flatnonzero(is_worth), texts
