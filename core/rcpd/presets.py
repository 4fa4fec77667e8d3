"""The presets by name."""

from rcpd.adaptive.preset import Adaptive
from rcpd.paper.preset import Paper
from rcpd.preset import Preset

PRESETS: dict[str, type[Preset]] = {Adaptive.name: Adaptive, Paper.name: Paper}
DEFAULT_PRESET = Adaptive.name
