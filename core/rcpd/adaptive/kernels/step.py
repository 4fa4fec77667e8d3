"""One interval of one series: divide out the cycles, monitor, decide, train."""

from rcpd.adaptive.kernels.direction import (
    backed_threshold,
    level_after_leap,
    level_after_run,
    level_before_leap,
    origin_of_run,
    views_agree,
)
from rcpd.adaptive.kernels.leap import follow_leap, leap_direction
from rcpd.adaptive.kernels.monitor import monitor
from rcpd.adaptive.kernels.noise import dispersions, restart_block
from rcpd.adaptive.kernels.train import is_training, restart, train
from rcpd.adaptive.state import MOST_COUNT, Record
from rcpd.compiling import compiled
from rcpd.compiling.arithmetic import clamp
from rcpd.engine import DRIFT, NEW, SHIFT, SURGE

# The first interval may be a partial one, so it takes three to have a level to leap from.
_FIRST_LEVEL_AGE = 3
# Until its noise is known, a series is taken to be wild.
_UNKNOWN_DISPERSION = 0.5


@compiled
def step_track(track: Record, rules: Record, raw_count: float, factor: float, backed: int, alarm: Record) -> bool:
    """Whether the track fires. If so, `alarm` is filled in. `backed` is a direction that needs less evidence, or 0."""
    count = clamp(raw_count, 0.0, MOST_COUNT) / factor
    single, long_run = dispersions(track, rules)
    training = is_training(track)
    if training:
        single = max(single, _UNKNOWN_DISPERSION)
    leapt = training and _is_release(track, rules, count, alarm)
    if not leapt and (track.age >= _FIRST_LEVEL_AGE or not training):
        leapt = _has_leapt(track, rules, count, factor, single, long_run, alarm)
    fired = leapt or (
        not training
        and (
            _has_shifted(track, rules, track.rise, 1, count, factor, single, long_run, backed, alarm)
            or _has_shifted(track, rules, track.fall, -1, count, factor, single, long_run, backed, alarm)
        )
    )
    train(track, rules, count, factor, long_run)
    if leapt:
        restart_block(track)
    if fired:
        alarm.views_now = alarm.mean_after * factor
        restart(track, rules, alarm)
    return fired


@compiled
def _is_release(track: Record, rules: Record, count: float, alarm: Record) -> bool:
    """A series in training has no cycle yet, so its counts are plain views."""
    if track.last_kind != NEW or min(count, track.last) < rules.popular:
        return False
    alarm.kind, alarm.direction, alarm.duration = NEW, 1, track.age + 1
    alarm.mean_before, alarm.mean_after = 0.0, level_after_leap(track, count, 1.0, dispersions(track, rules)[0])
    alarm.statistic, alarm.threshold = min(count, track.last), rules.popular
    return True


@compiled
def _has_leapt(
    track: Record, rules: Record, count: float, factor: float, single: float, long_run: float, alarm: Record
) -> bool:
    evidence, needed = follow_leap(track, rules, count, factor, single, long_run)
    direction = leap_direction(track, rules)
    if not direction:
        return False
    alarm.kind, alarm.direction, alarm.duration = SURGE if direction > 0 else SHIFT, direction, abs(track.leap)
    alarm.mean_before = level_before_leap(track, track.rise if direction > 0 else track.fall)
    alarm.mean_after = level_after_leap(track, count, factor, single)
    alarm.statistic, alarm.threshold = evidence, needed
    return True


@compiled
def _has_shifted(
    track: Record,
    rules: Record,
    run: Record,
    direction: int,
    count: float,
    factor: float,
    single: float,
    long_run: float,
    backed: int,
    alarm: Record,
) -> bool:
    least = monitor(track, rules, run, direction, count, factor, single, long_run)
    threshold = backed_threshold(rules.threshold) if backed == direction else rules.threshold
    if run.evidence < threshold:
        return False
    after = level_after_run(track, rules, run, count, factor, long_run, least)
    if after < 0 or (after - least) * direction < 0:
        return False
    alarm.kind, alarm.mean_before = origin_of_run(track, rules, run, direction, after)
    # A shift has left what is usual. A drift has only left what was told, which the cycles alone can bring about.
    if alarm.kind == DRIFT and not views_agree(track, rules, direction, count, factor):
        return False
    alarm.direction, alarm.duration, alarm.mean_after = direction, run.length, after
    alarm.statistic, alarm.threshold = run.evidence, threshold
    return True
