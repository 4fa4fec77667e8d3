"""Trouble in the pipeline raises no alarm and hides none. A list of deliveries stands for a partition."""

from typing import NamedTuple

import numpy as np
import pytest

from benchmarks.harness.traffic import START_MS
from rcpd import Adaptive
from rcpd.tracking.settings import Settings
from rcpd.tracking.timing.clock import Clock
from rcpd.tracking.timing.state import NEVER
from rcpd.tracking.tracker import Tracker
from rcpd.tracking.views import Views
from tests.support.state import reloaded

HOUR, DAY = 3600, 86_400


class Message(NamedTuple):
    """Times are seconds from the start."""

    arrives: float
    video: str
    time: float
    views: int = 1
    stamp: float | None = None  # the record's, if that is not its arrival


class Outcome(NamedTuple):
    changes: list
    late: list
    tracker: Tracker | None = None


def traffic(seconds, videos=15, every=2, rise_at=None, start=0, seed=0):
    """Each video has a count of about 20 so often. That of v0 rises tenfold."""
    rng = np.random.default_rng(seed)
    times = np.arange(start, start + seconds, every / videos)
    rates = np.where((np.arange(len(times)) % videos == 0) & (times >= (rise_at or np.inf)), 200, 20)
    rows = enumerate(zip(times.tolist(), rng.poisson(rates).tolist(), strict=True))
    return [Message(time + 0.2, f"v{number % videos}", time, views) for number, (time, views) in rows]


def ms(seconds):
    return START_MS + np.rint(np.multiply(seconds, 1000)).astype(np.int64)


def as_views(messages):
    stamps = [each.arrives if each.stamp is None else each.stamp for each in messages]
    _, videos, times, views, _ = zip(*messages, strict=True)
    return Views(videos, ms(times), np.array(views, float)[:, None], ms(stamps))


def new_tracker(interval, **settings):
    return Tracker(Settings(1000 * interval, Adaptive(), **settings))


def live(messages, interval=60, **settings):
    """What a worker that keeps up makes of them, in the order of their arrival."""
    tracker, late, messages = new_tracker(interval, **settings), [], sorted(messages, key=lambda each: each.arrives)
    arrivals = np.array([each.arrives for each in messages])
    for now in range(int(arrivals[0]), int(arrivals[-1]) + 2):
        if batch := messages[slice(*arrivals.searchsorted([now - 1, now], "right"))]:
            late += [batch[each.index] for each in tracker.add(as_views(batch), int(ms(now)))]
        tracker.idle(int(ms(now)))
    return Outcome(tracker.take_changes(), late, tracker)


def backlog(messages, interval=60, sizes=(10_000,), restarts=False, **settings):
    """What a worker makes of them that starts when the last has arrived."""
    tracker, messages = new_tracker(interval, **settings), sorted(messages, key=lambda each: each.arrives)
    rng, start, outcome = np.random.default_rng(0), 0, Outcome([], [])
    while batch := messages[start : start + rng.choice(sizes)]:
        outcome.late.extend(batch[each.index] for each in tracker.add(as_views(batch), int(ms(messages[-1].arrives))))
        outcome.changes.extend(tracker.take_changes())
        tracker, start = reloaded(tracker) if restarts else tracker, start + len(batch)
    return outcome


def marks(outcome):
    return [(change.video_id, change.point.direction) for change in outcome.changes]


THE_RISE = [("v0", "up")]


@pytest.mark.parametrize("videos", [1, 2, 15, 60])
@pytest.mark.parametrize("video", ["v0", "other"])
@pytest.mark.parametrize(("ahead", "stamp"), [(50, None), (3 * HOUR, None), (3 * HOUR, 4 * HOUR)])
def test_one_view_from_a_fast_clock_closes_nothing_in_a_backlog(videos, video, stamp, ahead):
    phone = Message(HOUR + 20, video, HOUR + 20 + ahead, stamp=stamp)
    outcome = backlog([*traffic(6 * HOUR, videos, every=20, rise_at=2 * HOUR), phone], grace_ms=5000)
    assert (marks(outcome), outcome.late) == (THE_RISE, [])


def test_nor_do_the_many_views_of_one_video_or_a_batch_of_many_videos():
    one = [Message(HOUR + n // 100 * 60, "fast", 4 * HOUR + n * 0.6, stamp=4 * HOUR) for n in range(3000)]
    many = [Message(HOUR / 2, f"v{n % 15}", 4 * HOUR + n * 0.1, stamp=4 * HOUR) for n in range(600)]
    assert backlog([*traffic(6 * HOUR, every=20), *one, *many], grace_ms=5000).late == []


@pytest.mark.parametrize("videos", [1, 5])
def test_a_view_from_now_amid_a_backfill_closes_nothing_even_if_a_pause_follows(videos):
    history = traffic(2 * HOUR, videos, every=20, rise_at=1.5 * HOUR, start=0)
    backfill = [each._replace(arrives=DAY + 100 * (each.time > HOUR)) for each in history]
    outcome = live([*backfill, Message(DAY + 1, "v0", DAY + 1)])
    assert (marks(outcome), outcome.late) == (THE_RISE, [])


@pytest.mark.parametrize(("interval", "videos"), [(60, 15), (60, 4), (10, 15), (10, 4)])
@pytest.mark.parametrize("shuffled", [False, True], ids=["sorted", "shuffled"])
def test_batches_lose_views_at_first_only(interval, videos, shuffled):
    rng = np.random.default_rng(1)
    steady = traffic(50 * interval + 900, videos, rise_at=40 * interval + 400)
    batched = [
        each._replace(arrives=(each.time + 25) // 60 * 60 + 36.2 + shuffled * 0.5 * rng.random())
        if each.time > 20 * interval
        else each
        for each in steady
    ]
    outcome = live(batched, interval)
    assert marks(outcome) == THE_RISE
    assert max((each.arrives for each in outcome.late), default=0) < 20 * interval + 3 * 60


@pytest.mark.parametrize("interval", [1, 5, 20])
@pytest.mark.parametrize("split", ["views", "videos"])
@pytest.mark.parametrize("grace_ms", [None, 2000], ids=["learned grace", "given grace"])
def test_a_producer_that_falls_behind_raises_no_down_and_no_up_on_its_return(interval, split, grace_ms):
    start, stop = 40 * interval, 40 * interval + 400
    messages = traffic(stop + 200, every=0.5, rise_at=start + 200)
    behind = [number % 2 if split == "views" else number % 15 > 7 for number in range(len(messages))]
    outcome = live(
        [
            each._replace(arrives=min(each.arrives + 20, stop)) if is_behind and start < each.time < stop - 1 else each
            for each, is_behind in zip(messages, behind, strict=True)
        ],
        interval,
        grace_ms=grace_ms,
    )
    assert set(marks(outcome)) == set(THE_RISE)
    assert outcome.changes[0].point.detected_index * interval * 1000 < ms(start + 200 + 6 * interval)
    last_loss = max((each.arrives for each in outcome.late), default=0)
    assert last_loss > stop - 40 if grace_ms else last_loss < start + 60


def test_a_fall_of_all_videos_is_reported_once_it_has_lasted():
    falling = [each._replace(views=each.views // (4 if each.time > 300 else 1)) for each in traffic(420)]
    assert marks(live(falling, 5)) == []
    assert sorted(marks(live(falling, 5, believe_after_ms=60_000))) == sorted((f"v{n}", "down") for n in range(15))


@pytest.mark.parametrize("videos", [1, 15])
def test_records_that_carry_their_event_time_are_not_taken_for_fresh(videos):
    counts = [
        Message(
            60 * minute + 80, f"v{video}", 60 * minute, 900 if (video, minute > 30) == (0, True) else 90, 60 * minute
        )
        for minute in range(40)
        for video in range(videos)
    ]
    outcome = live(counts)
    assert (marks(outcome), outcome.late) == (THE_RISE, [])


@pytest.mark.parametrize("read", [live, backlog])
@pytest.mark.parametrize("videos", [1, 5, 20])
def test_the_pause_between_history_and_live_traffic_is_a_gap_and_the_live_videos_are_not_new(read, videos):
    history = [each._replace(arrives=HOUR + 118) for each in traffic(HOUR - 5, videos)]
    outcome = read(history + traffic(900, videos + 1, start=HOUR + 120, rise_at=HOUR + 600), 10)
    assert (marks(outcome), outcome.late) == (THE_RISE, [])


def test_a_first_view_from_1970_makes_no_video_new():
    stuck = [Message(-1, video, 1 - START_MS / 1000) for video in "ab"]
    assert marks(backlog([*stuck, *traffic(HOUR, every=20, rise_at=HOUR / 2)])) == THE_RISE


def test_nor_do_stragglers_from_before_the_start():
    stragglers = [Message(1, "v1", -60 * minute) for minute in (3, 5, 9)]
    assert marks(backlog([*stragglers, *traffic(HOUR, rise_at=HOUR / 2)], grace_ms=600_000)) == THE_RISE


def test_the_grace_passes_over_a_few_stragglers_and_shrinks_when_the_lateness_is_over():
    def grace_after(share, later=0):
        rng, tracker = np.random.default_rng(0), new_tracker(60)
        messages = traffic(1800 + later)
        delay = [100 * (each.time < 1800 and rng.random() < share) for each in messages]
        late = sorted(each._replace(arrives=each.arrives + wait) for each, wait in zip(messages, delay, strict=True))
        tracker.add(as_views([each for each in late if each.arrives < 1800 + later]), int(ms(DAY)))
        return tracker.gate.clock.grace_ms / 1000

    assert grace_after(0.0005) == grace_after(0.2, later=1500) == 5
    assert 100 < grace_after(0.2) < 150


def resent(messages, at, takes=1, shuffled=False):
    """The four minutes before `at`, again."""
    again = [each for each in messages if at - 240 < each.time < at]
    order = np.random.default_rng(0).permutation(len(again)) if shuffled else range(len(again))
    return [again[number]._replace(arrives=at + takes * place / len(again)) for place, number in enumerate(order)]


def longest_grace(messages, tracker=None):
    tracker, messages, longest = tracker or new_tracker(60), sorted(messages), 0
    for start in range(0, len(messages), 50):
        tracker.add(as_views(messages[start : start + 50]), int(ms(DAY)))
        longest = max(longest, tracker.gate.clock.grace_ms / 1000)
    return longest


@pytest.mark.parametrize(("takes", "shuffled"), [(0, False), (4, False), (4, True)])
def test_one_redelivery_teaches_no_grace_but_a_second_does(takes, shuffled):
    messages = traffic(1500)
    once = messages + resent(messages, 600, takes, shuffled)
    assert longest_grace(once) == 5
    assert longest_grace(once + resent(messages, 1000, takes, shuffled)) > 240


def test_nor_does_one_amid_lesser_lateness_or_long_after_another():
    messages = [each._replace(arrives=each.arrives + 20 * (n % 4 == 0)) for n, each in enumerate(traffic(2400))]
    assert 20 < longest_grace(messages + resent(messages, 600) + resent(messages, 2100)) == longest_grace(messages) < 30


def test_a_shipper_that_is_behind_from_the_start_loses_no_view_of_the_partitions_own_time():
    messages = [each._replace(arrives=each.arrives + 100 * (n % 4 == 0)) for n, each in enumerate(traffic(900))]
    assert all(each.time < 120 for each in backlog([each for each in messages if each.arrives > 130]).late)


def test_one_stall_teaches_no_wait_for_batches():
    stalled = [each._replace(arrives=840) if 600 < each.time < 840 else each for each in traffic(1000)]
    outcome = live([*stalled, Message(1100, "ahead", DAY)], grace_ms=5000)
    assert outcome.tracker.gate.closed_before * 60_000 == ms(1080)


@pytest.mark.parametrize(("behind", "grace"), [(0, range(5, 6)), (200, range(200, 300))])
def test_a_grace_stored_in_format_3_stays_only_if_it_is_soon_needed(behind, grace):
    messages = [each._replace(arrives=each.arrives + behind * (n % 4 == 0)) for n, each in enumerate(traffic(1500))]
    tracker = new_tracker(60)
    tracker.add(as_views(sorted(each for each in messages if each.arrives < 900)), int(ms(DAY)))
    saved = tracker.gate.clock.save()
    state = {name: value for name, value in saved["state"].items() if name not in ("recurring", "seen_at", "most_seen")}
    state |= {"grace": 277_556, "grace_needed": 277_556, "grace_until": int(ms(1500))}
    tracker.gate.clock = Clock(tracker.settings, None)
    tracker.gate.clock.restore({"state": state, "waits": [0, NEVER, NEVER]})
    assert not tracker.add(as_views(sorted(each for each in messages if 900 <= each.arrives < 1320)), int(ms(DAY)))
    assert tracker.gate.clock.grace_ms // 1000 in grace


def test_a_message_with_no_views_closes_the_last_intervals_but_no_more():
    tracker = new_tracker(60)
    tracker.add(as_views([*traffic(600), Message(600, "clock", DAY, 0)]), int(ms(2 * DAY)))
    tracker.idle(int(ms(2 * DAY)))
    assert ms(600) <= tracker.gate.closed_before * 60_000 <= ms(720)


def troubled_traffic(seed):
    """Two to four producers, each with its own skew, delay, batches and pause, and phones with wrong clocks."""
    rng = np.random.default_rng(seed)
    producers = [
        (
            rng.uniform(-3, 3),
            rng.choice([0, 2, 20]),
            rng.choice([0.5, 5, 30]),
            rng.uniform(400, 700),
            rng.choice([0, 25]),
        )
        for _ in range(rng.integers(2, 5))
    ]
    for each in traffic(1500, rng.choice([6, 40]), every=0.5 if seed % 2 else 1, rise_at=1100, seed=seed):
        skew, delay, batch, pause_at, pause = producers[rng.integers(len(producers))]
        sent = (each.time + delay) // batch * batch + batch if each.time > 100 else each.arrives
        wrong = rng.choice([200, -200, 3 * HOUR, -DAY]) if rng.random() < 0.002 else 0
        yield each._replace(
            arrives=pause_at + pause if pause_at < sent < pause_at + pause else sent, time=each.time + skew + wrong
        )


@pytest.mark.parametrize("seed", range(8))
def test_under_any_such_trouble_only_the_true_change_is_reported_whatever_the_batches(seed):
    messages = list(troubled_traffic(seed))
    whole = backlog(messages, 10)
    assert backlog(messages, 10, sizes=(1, 3, 50, 2000), restarts=True) == whole
    for outcome in (whole, live(messages, 10)):
        assert set(marks(outcome)) == set(THE_RISE)
        assert sum(each.arrives > 800 for each in outcome.late) < 0.01 * len(messages)
