"""Moves a partition's clock by its views, one at a time, so that batches change nothing.

The last few videos vote, each with the time of its last view, and the clock is the time that more than half of them
have reached. So one message or one video can neither move it past the others nor hold it back.
"""

import numba
import numpy as np
from numpy.typing import NDArray

from rcpd.adaptive.state import Record
from rcpd.compiling import compiled, kernel
from rcpd.compiling.arithmetic import first_not_below
from rcpd.tracking.timing.state import (
    BACKLOG,
    CLOCK,
    FRESH,
    GRACES,
    HISTORY,
    LATE,
    NEVER,
    NOT_LIVE,
    SEAM,
    SPANS,
    START,
    UNSEEN,
    VOTER,
    VOTERS,
)

Table = NDArray[np.int64]
Voters = NDArray[np.void]

# The grace covers all but this share of the views, and a few stragglers.
_LEFT_OUT, _STRAGGLERS = 0.01, 2
_LEAST_SAMPLE = 100
# With this share of late views, an interval that looks short is taken to lack some.
_LATE_SHARE = 0.1


@compiled
def _vote(clock: Record, voters: Voters, spans: Record, key: int, time: int, vintage: int) -> Record:
    seat = 0
    for other in range(VOTERS):
        if voters[other].turn and voters[other].key == key:
            seat = other
            break
        if voters[other].turn < voters[seat].turn:
            seat = other
    voter = voters[seat]
    if voter.turn and voter.key == key:
        clock.walked = max(clock.walked, voter.walked + min(time - voter.time, spans.interval))
        voter.time_before, voter.vintage_before = voter.time, voter.vintage
    else:
        voter.key, voter.time_before, voter.vintage_before = key, NEVER, HISTORY
    clock.first_time = clock.first_time if clock.turns else time
    clock.turns += 1
    voter.turn, voter.walked, voter.time, voter.vintage = clock.turns, clock.walked, time, vintage
    return voter


@compiled
def _dismiss_silent(clock: Record, voters: Voters, spans: Record, time: int) -> None:
    """A video loses its vote once others have gone on without it for about as long as they are ahead."""
    for voter in voters:
        without = clock.walked - voter.walked
        if without >= spans.alone or (
            without >= 2 * spans.interval and time - voter.time <= 2 * without + spans.interval
        ):
            voter.turn = 0


@compiled
def _count_votes(voters: Voters, spans: Record, ballots: Table) -> tuple[int, int, int, int]:
    """The number of voters, and the majority's time, vintage and age."""
    size = seat = 0
    for other in range(VOTERS):
        if voters[other].turn:
            _insert(ballots[0], size, voters[other].time)
            _insert(ballots[1], size, voters[other].vintage)
            _insert(ballots[2], size, voters[other].age)
            size, seat = size + 1, other
    if size != 1:
        return size, ballots[0, (size - 1) // 2], ballots[1, size // 2], ballots[2, size // 2]
    # A video that is alone needs a second view for a jump.
    voter = voters[seat]
    time = voter.time if voter.time - voter.time_before <= 2 * spans.interval else voter.time_before
    return size, time, max(voter.vintage, voter.vintage_before), voter.age


@compiled
def _insert(ordered: Table, size: int, value: int) -> None:
    while size and ordered[size - 1] > value:
        ordered[size] = ordered[size - 1]
        size -= 1
    ordered[size] = value


@compiled
def _doubt(doubts: Table, first: int, end: int, known_at: int, cause: int) -> None:
    """The first row holds the number of those that follow."""
    doubts[0, 0] += 1
    row = doubts[doubts[0, 0]]
    row[0], row[1], row[2], row[3] = first, end, known_at, cause


@compiled
def _move(clock: Record, spans: Record, time: int, vintage: int, doubts: Table) -> None:
    if clock.time == NEVER:
        _doubt(doubts, NEVER, min(time, clock.first_time) // spans.interval, NEVER, START)
    elif time - clock.time > spans.interval and vintage < clock.vintage:
        first = clock.time // spans.interval
        _doubt(doubts, first, time // spans.interval + 1, first, SEAM)
    clock.time, clock.vintage, clock.leap_to = time, vintage, NEVER


@compiled
def _follow_majority(clock: Record, voters: Voters, spans: Record, ballots: Table, doubts: Table) -> None:
    size, time, vintage, _ = _count_votes(voters, spans, ballots)
    if clock.time != NEVER and clock.leap_to != NEVER and time - clock.leap_to >= spans.leap_proof:
        _move(clock, spans, clock.leap_to, vintage, doubts)
    if clock.time == NEVER:
        is_leap = size == 1 and clock.walked < 2 * spans.interval
    else:
        is_leap = time - max(clock.time, clock.idle_time) > spans.leap
    if is_leap:
        clock.leap_to = time if clock.leap_to == NEVER else min(clock.leap_to, time)
    elif time > clock.time:
        _move(clock, spans, time, vintage, doubts)
    else:
        clock.leap_to = NEVER


@compiled
def _place_needed(clock: Record, sample: Table) -> int:
    """The place in GRACES of the least one that covers the sample."""
    left_out = max(_LEFT_OUT * max(clock.sampled, clock.sampled_before), _STRAGGLERS)
    place = len(GRACES) - 1
    while place and sample[place] <= left_out:
        left_out -= sample[place]
        place -= 1
    return place


@compiled
def _learn_grace(clock: Record, spans: Record, time: int) -> None:
    """It grows with lateness that recurs: that of views from after such lateness was first seen.

    A redelivery holds no such view, however long it takes. A feed that has only just begun is taken as it comes.
    """
    clock.sampled += 1
    lateness = clock.time - time
    wanted = lateness + lateness // 8
    if wanted <= GRACES[0] or lateness > GRACES[-1]:
        return
    place = min(first_not_below(GRACES, wanted), len(GRACES) - 1)
    clock.lateness[place] += 1
    if clock.seen_at[place] == UNSEEN:
        for each in range(_place_needed(clock, clock.lateness) + 1):
            clock.seen_at[each] = min(clock.seen_at[each], clock.time)
    if abs(clock.time - clock.first_time) > max(2 * spans.interval, wanted):
        while place and clock.seen_at[place] >= time:
            place -= 1
    clock.recurring[place] += 1
    if GRACES[place] > clock.grace:
        clock.grace = max(clock.grace, GRACES[_place_needed(clock, clock.recurring)])


@compiled
def _review_grace(clock: Record, spans: Record, time: int) -> None:
    """It shrinks when a whole window has needed less."""
    clock.grace_needed = max(clock.grace_needed, GRACES[_place_needed(clock, clock.recurring)])
    clock.most_seen = max(clock.most_seen, _place_needed(clock, clock.lateness))
    if clock.sampled >= _LEAST_SAMPLE:
        clock.sampled_before, clock.sampled = clock.sampled, 0
        clock.lateness[:] = 0
        clock.recurring[:] = 0
    if time >= clock.grace_until:
        clock.grace, clock.grace_needed, clock.grace_until = clock.grace_needed, 0, time + spans.grace_window
        clock.seen_at[clock.most_seen + 1 :] = UNSEEN
        clock.most_seen = 0


@compiled
def _close(clock: Record, spans: Record, doubts: Table) -> None:
    time = max(clock.time, clock.idle_time)
    first_open = (time - clock.grace) // spans.interval
    if time == NEVER or first_open <= clock.closed_before:
        return
    if clock.late and clock.late >= _LATE_SHARE * clock.arrived:
        _doubt(doubts, clock.late_from, clock.closed_before + 1, clock.closed_before + 1, LATE)
    clock.closed_before, clock.arrived, clock.late = first_open, 0, 0
    if spans.given_grace < 0:
        _review_grace(clock, spans, time)


@compiled
def _note_arrival(clock: Record, spans: Record, time: int) -> None:
    clock.arrived += 1
    interval = time // spans.interval
    if interval < clock.closed_before and (clock.closed_before - interval) * spans.interval <= spans.lacked_within:
        clock.late_from = min(clock.late_from, interval) if clock.late else interval
        clock.late += 1


_STATE = [numba.from_dtype(each)[::1] for each in (CLOCK, VOTER, SPANS)]
_COLUMN, _TABLE = numba.types.Array(numba.int64, 1, "A", readonly=True), numba.int64[:, ::1]


@kernel(*_STATE, _COLUMN, _COLUMN, _COLUMN, numba.int64, numba.int64, numba.boolean, *[_TABLE] * 3)
def follow(
    state: NDArray[np.void],
    voters: Voters,
    all_spans: NDArray[np.void],
    keys: Table,
    times: Table,
    stamps: Table,
    now: int,
    latest: int,
    in_touch: bool,
    doubts: Table,
    ballots: Table,
    after: Table,
) -> None:
    """`after` gets the first open interval and the time after each view. Those after `latest` are passed over."""
    clock, spans = state[0], all_spans[0]
    # A worker that is behind can't tell when a view came, but a partition that was live is taken to have stayed so.
    known_delay = NOT_LIVE if in_touch else clock.delay
    for place, time in enumerate(times):
        if time <= latest:
            stamp = min(stamps[place], now) if stamps[place] > 0 else now
            # No view is from after it was sent. A stamp from long before the clock is wrong itself.
            moment = min(time, stamp if clock.time != NEVER and stamp >= clock.time - spans.live_within else now)
            if spans.given_grace < 0:
                _learn_grace(clock, spans, time)
            if time >= clock.time - spans.leap:
                age = max(now - time, 0) if known_delay == NOT_LIVE else max(stamp - time, known_delay)
                vintage = HISTORY if stamp - time > spans.live_within else BACKLOG if age > spans.live_within else FRESH
                voter = _vote(clock, voters, spans, keys[place], moment, vintage)
                voter.age, voter.place = age, place
                closes = moment - clock.grace >= (max(clock.closed_before, -1) + 1) * spans.interval
                if closes or moment > clock.time + spans.tick or clock.leap_to != NEVER:
                    _dismiss_silent(clock, voters, spans, moment)
                    _follow_majority(clock, voters, spans, ballots, doubts)
                    _close(clock, spans, doubts)
            _note_arrival(clock, spans, time)
        after[0, place], after[1, place] = clock.closed_before, max(clock.time, clock.idle_time)
    size, _, vintage, age = _count_votes(voters, spans, ballots)
    if size:
        clock.delay = age if vintage == FRESH else NOT_LIVE


@kernel(*_STATE, numba.boolean, _TABLE, _TABLE)
def rest(
    state: NDArray[np.void], voters: Voters, all_spans: NDArray[np.void], leaps: bool, doubts: Table, ballots: Table
) -> None:
    """Close what is due with no new view. With `leaps`, the voters are believed without further proof."""
    clock, spans = state[0], all_spans[0]
    if leaps and clock.leap_to != NEVER:
        _, time, vintage, _ = _count_votes(voters, spans, ballots)
        _move(clock, spans, max(time, clock.time), vintage, doubts)
    _close(clock, spans, doubts)
