"""The rows that could not be used, and why."""

import heapq
from collections import Counter
from collections.abc import Iterator


class BadRows:
    """Each cell of a wide table counts as a row."""

    def __init__(self) -> None:
        self._faults: list[tuple[int, str, str]] = []

    def __len__(self) -> int:
        return len(self._faults)

    def add(self, line: int, problem: str, text: str) -> None:
        """`text` is the part at fault."""
        self._faults.append((line, problem, text[:80]))

    def first(self, count: int) -> Iterator[str]:
        for line, problem, text in heapq.nsmallest(count, self._faults):
            yield f"line {line}: {problem}" + (f": {text!r}" if text else "")

    def by_problem(self) -> list[tuple[str, int]]:
        return Counter(problem for _, problem, _ in self._faults).most_common()
