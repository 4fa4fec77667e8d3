"""Learn how busy each hour of the week is, and how much better that foresees the views than the day's shape does.

The table is learned from the steps between slots, so a change of level is one surprise and not a week of them.
"""

import math

from rcpd.adaptive.kernels.day import day_log_factor
from rcpd.adaptive.state import CLUMP, SWITCH_RATIO, WEEK_HOURS, WEEK_UNIT, Record
from rcpd.compiling import compiled
from rcpd.compiling.arithmetic import clamp

# The table and the trust in it are means over this many weeks.
_MEMORY = 4
# An hour that is further than this from the table, which is about 1.6 times, is out of the ordinary.
_REACH = 0.5
# Traffic that went on or off more often than this within the memory is a live stream's, which is given no week.
_MOST_SWITCHES = 4


@compiled
def week_log_factor(week: Record, moment: Record) -> float:
    before, after = _foreseen(week, moment.before), _foreseen(week, moment.after)
    return float(before + moment.share * (after - before) - week.offset)


@compiled
def _foreseen(week: Record, hour: int) -> float:
    """The slot that has just closed is read as it was before, to fit those ahead of it."""
    return float(WEEK_UNIT * (week.replaced if hour == week.hour else week.table[hour]))


@compiled
def observe_week(week: Record, day: Record, phase: Record, views: float) -> None:
    week.slot_views += views
    week.slot_intervals += 1
    if not phase.closes_week_slot:
        return
    slot_views = week.slot_views * phase.week_slot_length / week.slot_intervals
    week.slot_views = week.slot_intervals = 0
    # A week is begun only from an hour with enough views to show one, so quiet videos skip the work.
    if slot_views >= CLUMP or week.slots or week.last_slot or week.trust:
        _close_slot(week, phase, math.log(slot_views + 1.0), day_log_factor(day, phase.mid_slot))


@compiled
def _close_slot(week: Record, phase: Record, slot: float, daily: float) -> None:
    hour = _hour(phase, 0)
    expected = WEEK_UNIT * week.table[hour]
    if week.last_slot or week.slots:
        # It is more than one after an outage, whose slots move along with this one.
        passed = 1
        while passed < phase.week_slots and _hour(phase, passed) != week.hour:
            passed += 1
        step, foreseen = slot - week.last_slot, expected - WEEK_UNIT * week.replaced
        if not _has_switched(week, phase, step):
            week.error = week.error * (_kept(phase, 2) if week.weeks else 1.0) + step - foreseen
            if week.weeks:
                _check(week, phase, foreseen - (daily - week.last_daily), step - (daily - week.last_daily))
        week.replaced, change = week.table[hour], _correction(week, hour)
        for back in range(passed):
            _add(week, _hour(phase, back), change)
        week.slots = min(week.slots + passed, phase.week_slots)
    else:
        week.replaced = week.table[hour]
    week.hour, week.last_slot, week.last_daily = hour, slot, daily
    if week.slots == phase.week_slots:
        _close_week(week, phase)
    _weigh(week, phase)


@compiled
def _hour(phase: Record, back: int) -> int:
    """The place in the table of the slot so many before this one."""
    return int((phase.week_slot - back) % phase.week_slots * WEEK_HOURS // phase.week_slots)


@compiled
def _add(week: Record, hour: int, change: float) -> None:
    week.table[hour] = round(clamp(week.table[hour] + change / WEEK_UNIT, -127.0, 127.0))


@compiled
def _has_switched(week: Record, phase: Record, step: float) -> bool:
    """A switch falls within a slot, so it spoils the step into that slot and the step out of it."""
    switched, spoiled = week.switched or abs(step) > math.log(SWITCH_RATIO), week.spoiled
    week.switches = week.switches * (1 - 1 / (_MEMORY * phase.week_slots)) + (switched and not spoiled)
    week.switched, week.spoiled = False, switched
    return bool(switched or spoiled)


@compiled
def _correction(week: Record, hour: int) -> float:
    """An hour that is out of the ordinary is a holiday or a new level, unless it was so in the last week too."""
    if not week.weeks:
        return float(week.error)
    byte, bit = hour // 8, 1 << hour % 8
    is_odd, was_odd = abs(week.error) > _REACH, week.odd[byte] & bit != 0
    week.odd[byte] = week.odd[byte] | bit if is_odd and not was_odd else week.odd[byte] & ~bit
    return float(week.error if is_odd and was_odd else clamp(week.error, -_REACH, _REACH) / (week.weeks + 1))


@compiled
def _kept(phase: Record, days: int) -> float:
    """The share of a sum that is kept from slot to slot, if it is to span about so many days."""
    return float(max(1 - 7 / (days * phase.week_slots), 0.0))


@compiled
def _check(week: Record, phase: Record, foreseen: float, seen: float) -> None:
    """Both steps are beyond the day's shape. They are summed over about a day, so that a plateau outweighs noise."""
    kept, gain = _kept(phase, 1), 1 / (_MEMORY * phase.week_slots)
    week.foreseen = clamp(kept * week.foreseen + foreseen, -2 * _REACH, 2 * _REACH)
    week.seen = clamp(kept * week.seen + seen, -2 * _REACH, 2 * _REACH)
    week.foreseen_square += gain * (week.foreseen * week.foreseen - week.foreseen_square)
    week.seen_square += gain * (week.seen * week.seen - week.seen_square)
    week.product += gain * (week.foreseen * week.seen - week.product)


@compiled
def _weigh(week: Record, phase: Record) -> None:
    """The fit is the slope of what came against what was foreseen, or their correlation if that is less.

    A fit of a quarter earns no trust, and one of three quarters earns all. Trust grows over the second week.
    """
    week.trust = 0
    if week.foreseen_square > 1e-9 and week.switches <= _MOST_SWITCHES:
        fit = week.product / max(week.foreseen_square, math.sqrt(week.foreseen_square * week.seen_square))
        week.trust = min(week.weeks - 1 + week.slots / phase.week_slots, 1.0) * clamp(2 * fit - 0.5, 0.0, 1.0)


@compiled
def _close_week(week: Record, phase: Record) -> None:
    """A cycle ends where it began, so whatever the week's steps add up to was a trend, and is taken out again."""
    slots, trend, mean, factors = phase.week_slots, WEEK_UNIT * (week.table[week.hour] - week.replaced), 0.0, 0.0
    for back in range(slots):
        mean += (WEEK_UNIT * week.table[_hour(phase, back)] - trend * (1 - back / slots)) / slots
    for back in range(slots):
        _add(week, _hour(phase, back), -trend * (1 - back / slots) - WEEK_UNIT * round(mean / WEEK_UNIT))
        factors += math.exp(WEEK_UNIT * week.table[_hour(phase, back)])
    week.offset, week.replaced = math.log(factors / slots), week.table[week.hour]
    week.weeks = min(week.weeks + 1, _MEMORY - 1)
    week.slots = week.error = 0
