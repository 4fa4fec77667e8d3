"""What the detection methods have in common for a user."""

from typing import ClassVar


class Preset:
    """A detection method's parameters. Subclasses are frozen dataclasses, and an `Engine` runs them."""

    name: ClassVar[str]
    dimensions: int
