"""How far beyond the plan to provide."""

from rcpd_streams.output.demand import DemandMessage
from rcpd_streams.scale.rule import Rule

USUAL_HEADROOM = 1.25  # a load of 80%, which autoscalers commonly aim for


def headroom(message: DemandMessage, rule: Rule) -> float:
    return rule.headroom or USUAL_HEADROOM
