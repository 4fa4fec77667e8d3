"""How a file spells things, where it does not say so itself."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Spelling:
    """None means: as the file makes plain."""

    encoding: str | None = None
    time_format: str | None = None
    decimal_mark: str | None = None
