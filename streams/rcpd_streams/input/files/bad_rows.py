"""The rows that could not be used, and why."""

import heapq
from collections import Counter
from collections.abc import Iterator

_SPARE = 1000


class BadRows:
    """All are counted, and the first are kept. Each cell of a wide table counts as a row."""

    def __init__(self, kept: int) -> None:
        self._kept = max(kept, 1)
        self._faults: list[tuple[int, str, str]] = []
        self._problems: Counter[str] = Counter()

    def __len__(self) -> int:
        return self._problems.total()

    def add(self, line: int, problem: str, text: str) -> None:
        """`text` is the part at fault."""
        self._problems[problem] += 1
        self._faults.append((line, problem, text[:80]))
        if len(self._faults) > 2 * self._kept + _SPARE:
            self._faults = heapq.nsmallest(self._kept, self._faults)

    def first(self, count: int) -> Iterator[str]:
        for line, problem, text in heapq.nsmallest(count, self._faults):
            yield f"line {line}: {problem}" + (f": {text!r}" if text else "")

    def by_problem(self) -> list[tuple[str, int]]:
        return self._problems.most_common()
