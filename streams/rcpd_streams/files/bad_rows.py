"""The rows that could not be used, and why."""

import heapq
from collections import Counter
from collections.abc import Iterator


class BadRows:
    def __init__(self) -> None:
        self._faults: dict[int, tuple[str, str | None]] = {}

    def __len__(self) -> int:
        return len(self._faults)

    def add(self, line: int, problem: str, text: str | None = None) -> None:
        """A line keeps its first problem. `text` is the part at fault."""
        self._faults.setdefault(line, (problem, text and text[:80]))

    def first(self, count: int) -> Iterator[str]:
        for line in heapq.nsmallest(count, self._faults):
            problem, text = self._faults[line]
            yield f"line {line}: {problem}" + (f": {text!r}" if text else "")

    def by_problem(self) -> list[tuple[str, int]]:
        return Counter(problem for problem, _ in self._faults.values()).most_common()
