"""How far beyond the plan to provide."""

import math
from typing import NamedTuple

from rcpd_streams.output.demand import DemandMessage
from rcpd_streams.scale.rule import Rule

# Past errors say nothing of the next surprise, so even the smoothest traffic gets this share of its plan.
_LEAST_MARGIN = 0.12
# Errors beyond this come from bursts, and no margin that one would pay for covers those.
_MOST_FOR_ERRORS = 0.3


class Headroom(NamedTuple):
    """Factors on the plan."""

    aim: float
    least: float  # what a small shortfall may not eat into


USUAL = Headroom(1.25, 1)  # a load of 80%, as autoscalers commonly aim for


def headroom(message: DemandMessage, rule: Rule) -> Headroom:
    if rule.headroom:
        return Headroom(rule.headroom, 0)
    if not (message.error and message.views):  # a new video, or workers from before these fields
        return USUAL
    # Noise is the same at any distance, while the level's drift adds up like a random walk.
    intervals = rule.start_up_ms / 1000 / message.interval_seconds
    error = math.hypot(message.error, message.drift * math.sqrt(intervals)) / message.views
    for_errors = min(error, _MOST_FOR_ERRORS)
    return Headroom(1 + _LEAST_MARGIN + for_errors, 1 + for_errors / 2)
