"""How a partition with few videos learns what the others saw."""

from typing import Protocol

from rcpd.tracking.wholeness.census import Census

Censuses = dict[str, Census]  # by site, and "" for all together


class Peers(Protocol):
    def tell(self, first: int, end: int, censuses: Censuses) -> None:
        """Give the others this partition's census of these intervals. The first may come again."""

    def ask(self, interval: int) -> list[Censuses]:
        """Wait for the others' census of an interval that this one has told of."""
