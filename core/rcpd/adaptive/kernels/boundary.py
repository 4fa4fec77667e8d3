"""Where a change begins: the least change from what consumers were last told, or from the level since."""

import math

from rcpd.adaptive.kernels.compiled import compiled
from rcpd.adaptive.kernels.noise import slow_scatter
from rcpd.adaptive.state import CLUMP, LEAST_VIEWS, Record

# A series that scatters by more than this gets the excess as a margin before its level is corrected.
_USUAL_SCATTER = 0.15
_MOST_SLOW_DISPERSION = 0.04
_RIPPLE, _SHORT_WAIT, _NO_CORRECTION = 0.04, 24, 1e9
# The share of a young level's standard error that is added as a margin.
_SHARE_OF_ERROR = 0.1


@compiled
def least_level(track: Record, rules: Record, run: Record, direction: int, factor: float) -> float:
    """The nearest new level that an alarm may report."""
    level = run.level_before if run.evidence > 0 else track.level
    if direction > 0:
        return float(max(min(track.told, level) * rules.ratio, track.told) + LEAST_VIEWS / factor)
    return float(min(max(track.told, level) / rules.ratio, track.told) - LEAST_VIEWS / (factor * rules.ratio))


@compiled
def boundary(
    track: Record, rules: Record, least: float, direction: int, factor: float, single: float, long_run: float
) -> float:
    """Counts beyond this are evidence. It lies past `least` as far as the level and the cycle are uncertain."""
    slow = slow_scatter(track, rules, single)
    views = track.told * factor
    scatter = math.sqrt((1 + max(single, min(long_run, _MOST_SLOW_DISPERSION)) * (views + CLUMP)) / (views + 1))
    # A level that has settled near the least change would cross it with every ripple. So an alarm needs a visible move
    # from that level too, until it is old enough to be corrected. A series without ripples has little to wait for.
    has_ripples = slow > _RIPPLE or scatter > _USUAL_SCATTER + _RIPPLE
    is_settled = track.age > (rules.correction_wait if has_ripples else _SHORT_WAIT)
    correction = rules.ratio * (1 + max(scatter - _USUAL_SCATTER, 0.0)) if is_settled else _NO_CORRECTION
    margin = 1 + _SHARE_OF_ERROR * math.sqrt(single / (track.age + 1))
    # A night that is less quiet than usual is no rise, and a lower peak no fall, unless the cycle is very regular.
    cycle_part = (1 / factor if direction > 0 else factor) - 1
    if cycle_part > 0:
        margin += cycle_part * min(slow / _USUAL_SCATTER, 1.0)
    if direction > 0:
        return float(max(least, min(track.level * rules.visible_ratio, track.told * correction)) * margin)
    return float(min(least, max(track.level / rules.visible_ratio, track.told / correction)) / margin)
