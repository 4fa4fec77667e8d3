"""Where a change begins: the least change from what consumers were last told, or from the level since."""

import math

from rcpd.adaptive.kernels.noise import slow_scatter
from rcpd.adaptive.state import CLUMP, LEAST_VIEWS, Record
from rcpd.compiling import compiled
from rcpd.engine import DRIFT

# A series that scatters by more than this gets the excess as a margin before its level is corrected.
_USUAL_SCATTER = 0.15
_MOST_SLOW_DISPERSION = 0.04  # of the long-run dispersion, no more than this counts as scatter
_SHORT_WAIT = 24
_YOUNG_MARGIN = 1.0  # a level that is wrong by twice the least change is corrected at any age
# The share of a young level's standard error that is added as a margin.
_SHARE_OF_ERROR = 0.1


@compiled
def least_level(track: Record, rules: Record, run: Record, direction: int, factor: float) -> float:
    """The nearest new level that an alarm may report."""
    level = run.level_before if run.evidence > 0 else track.level
    if direction > 0:
        return float(max(min(track.told, level) * rules.ratio, track.told) + LEAST_VIEWS / factor)
    if track.last_direction < 0 and track.told * factor <= 1:
        return -1.0  # what is left may die away without a second down
    return float(min(max(track.told, level) / rules.ratio, track.told) - LEAST_VIEWS / (factor * rules.ratio))


@compiled
def boundary(
    track: Record, rules: Record, least: float, direction: int, factor: float, single: float, long_run: float
) -> float:
    """Counts beyond this are evidence. It lies past `least` as far as the level and the cycle are uncertain."""
    views = track.told * factor
    scatter = math.sqrt((1 + max(single, min(long_run, _MOST_SLOW_DISPERSION)) * (views + CLUMP)) / (views + 1))
    # A level that has settled near the least change would cross it with every ripple. So an alarm needs a visible move
    # from that level too, until it is old enough to be corrected. A series without ripples has little to wait for.
    is_settled = track.age > (rules.correction_wait if scatter > _USUAL_SCATTER else _SHORT_WAIT)
    # Nor is a slow rise that goes on after its alarm a ripple.
    is_settled |= direction > 0 and track.last_direction > 0 and track.last_kind == DRIFT
    correction = rules.ratio * (1 + max(scatter - _USUAL_SCATTER, 0.0) + (0.0 if is_settled else _YOUNG_MARGIN))
    margin = 1 + _SHARE_OF_ERROR * math.sqrt(single / (track.age + 1))
    # A night that is less quiet than usual is no rise, and a lower peak no fall, unless the cycle is very regular.
    cycle_part = (1 / factor if direction > 0 else factor) - 1
    if cycle_part > 0:
        margin += min(cycle_part, 1.0) * min(slow_scatter(track, rules, single) / _USUAL_SCATTER, 1.0)
    if direction > 0:
        return float(max(least, min(track.level * rules.visible_ratio, track.told * correction)) * margin)
    return float(min(least, max(track.level / rules.visible_ratio, track.told / correction)) / margin)
