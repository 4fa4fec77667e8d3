"""The presets by name, and what runs each."""

from collections.abc import Callable
from typing import Any

from rcpd.adaptive.engine import AdaptiveEngine
from rcpd.adaptive.preset import Adaptive
from rcpd.engine import Engine
from rcpd.paper.engine import PaperEngine
from rcpd.paper.preset import Paper
from rcpd.preset import Preset

PRESETS: dict[str, type[Preset]] = {Adaptive.name: Adaptive, Paper.name: Paper}
DEFAULT_PRESET = Adaptive.name
_ENGINES: dict[str, Callable[[Any, float], Engine]] = {Adaptive.name: AdaptiveEngine, Paper.name: PaperEngine}


def engine_for(preset: Preset, interval_seconds: float) -> Engine:
    return _ENGINES[preset.name](preset, interval_seconds)
