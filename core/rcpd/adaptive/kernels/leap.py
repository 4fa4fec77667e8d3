"""The changes that need no sum of evidence: a release, a surge and a stop. A leap is a count far from the level."""

from rcpd.adaptive.kernels.noise import surprise
from rcpd.adaptive.state import LEAST_VIEWS, Record
from rcpd.compiling import compiled

_SURGE_LENGTH = 2  # one count is a spike
# A leap is by at least this many views: fewer need no haste.
_LEAP_VIEWS = 30.0
# Each of its counts gives at least this share of the threshold.
_SHARE_OF_THRESHOLD = 0.35
# A leap's counts are neighbours, so this share of the long-run dispersion is added to their own.
_SHARE_OF_WANDER = 0.4


@compiled
def follow_leap(
    track: Record, rules: Record, count: float, factor: float, single: float, long_run: float
) -> tuple[float, float]:
    """Count the leaps in a row. Returns this count's evidence, and what it needed."""
    highest, lowest = max(track.told, track.level), min(track.told, track.level)
    dispersion, needed = single + _SHARE_OF_WANDER * long_run, _SHARE_OF_THRESHOLD * rules.threshold
    if (count - rules.surge_ratio * highest) * factor > _LEAP_VIEWS:
        evidence = surprise(count * factor, max(highest * factor, LEAST_VIEWS), dispersion)
        if evidence >= needed:
            track.leap = max(track.leap, 0) + 1
            return evidence, needed
    elif (lowest - rules.stop_ratio * count) * factor > _LEAP_VIEWS:
        evidence = surprise(count * factor, lowest * factor, dispersion)
        if evidence >= needed:
            track.leap = min(track.leap, 0) - 1
            return evidence, needed
    if abs(track.leap) >= _SURGE_LENGTH and track.burst >= 1:  # waiting was right
        track.burst = min(max(track.burst, abs(track.leap)), rules.burst_span)
    track.leap = 0
    return 0.0, needed


@compiled
def burst_wait(track: Record, rules: Record) -> int:
    """The further intervals that this leap must last. A return from the last alarm waits for none."""
    is_return = track.last_direction * track.leap < 0 and track.age < rules.return_span
    return 0 if is_return else int(track.burst)


@compiled
def leap_direction(track: Record, rules: Record) -> int:
    """+1 or -1 once the leap has lasted long enough, or 0."""
    wait = burst_wait(track, rules)
    return 1 if track.leap >= _SURGE_LENGTH + wait else -1 if -track.leap >= rules.stop_length + wait else 0
