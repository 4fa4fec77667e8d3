"""A small table for people."""

from collections.abc import Sequence

from rcpd_streams.common.terminal import printable


class Spelled(str):
    """A number that is already text."""


def print_columns(titles: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Numbers stand to the right, and None is a dash."""
    texts = [[_spell(value) for value in row] for row in (titles, *rows)]
    widths = [max(map(len, column)) for column in zip(*texts, strict=True)]
    numeric = (any(isinstance(row[place], int | float | Spelled) for row in rows) for place in range(len(titles)))
    sides = [">" if each else "<" for each in numeric]
    for row in texts:
        print("  ".join(f"{text:{side}{width}}" for text, side, width in zip(row, sides, widths, strict=True)).rstrip())


def _spell(value: object) -> str:
    if isinstance(value, int | float):
        return f"{value:,.0f}"
    return "-" if value is None else printable(str(value))
