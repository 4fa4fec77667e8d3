"""How a file is saved, where it does not say so itself."""

from dataclasses import dataclass

STANDARD_INPUT = "-"
LONG, VIDEO_COLUMNS, TIME_COLUMNS = LAYOUTS = ("long", "video-columns", "time-columns")


@dataclass(frozen=True)
class Spelling:
    """None means: as the file makes plain."""

    encoding: str | None = None
    decimal_mark: str | None = None
    layout: str | None = None
    sheet: str | None = None
    is_zone_given: bool = False  # so that even UTC overrides a zone that the file names
