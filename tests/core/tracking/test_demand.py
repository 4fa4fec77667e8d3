from itertools import pairwise

import numpy as np
import pytest

from benchmarks.harness.traffic import FAR_FUTURE_MS, as_views, shifting_rows
from rcpd import Adaptive, Paper
from rcpd.tracking.settings import Settings
from rcpd.tracking.totals.tracker import new_tracker
from tests.support.state import reloaded

FIRST, INTERVAL_MS, DAY = 1_900_800, 900_000, 96


def at(demand):
    return demand.at_ms // demand.interval_ms


def tracker_for(preset=None, **more):
    return new_tracker(Settings(INTERVAL_MS, preset or Adaptive(), **{"demand_floor": 3} | more))


def feed(tracker, series):
    """The news, for counts by video."""
    rows = [(video, (FIRST + at) * INTERVAL_MS, n) for video, own in series.items() for at, n in enumerate(own) if n]
    tracker.add(as_views(sorted(rows, key=lambda row: row[1])), FAR_FUTURE_MS)
    tracker.finish()
    return [each for each in tracker.demand.take_news() if each.video_id]


def demand_of(counts, **settings):
    return feed(tracker_for(**settings), {"a": counts})


def planned(news, length):
    """What a reader of the topic plans for in each interval."""
    plans = np.zeros(length)
    for demand in news:
        for start, plan in demand.plans or [(at(demand), 0)]:
            plans[start - FIRST :] = plan
    return plans


@pytest.mark.parametrize("preset", [Adaptive(), Paper()])
def test_a_video_that_was_popular_from_the_start_has_demand_at_once_and_it_is_renewed_in_time(preset):
    news = demand_of([1000] * 200, preset=preset)
    assert (at(news[0]), news[0].views) == (FIRST + 1, 1000)
    assert all(1000 <= each.plans[0][1] <= 1050 for each in news)
    assert len(news) == 6
    assert all(at(later) < earlier.until for earlier, later in pairwise(news))


def test_the_margin_follows_the_noise_and_noise_sends_few_messages():
    rng, margins = np.random.default_rng(1), []
    for scatter in (0.02, 0.1, 0.3):
        news = demand_of(np.rint(10_000 * (1 + scatter * rng.standard_normal(2000).clip(-3, 3))).tolist())
        margins.append(planned(news, 2000)[100:].mean() / 10_000 - 1)
        assert 0.3 * scatter < margins[-1] < 2 * scatter
        assert len(news) < 200
    assert margins == sorted(margins)


@pytest.mark.parametrize(("after", "intervals"), [(300, 6), (5000, 2)])
def test_a_step_is_followed_within_a_few_intervals(after, intervals):
    plans = planned(demand_of(np.random.default_rng(2).poisson([1000] * 100 + [after] * 30).tolist()), 130)
    assert plans[100 + intervals :] == pytest.approx(1.2 * after, rel=0.25)


def test_a_known_cycle_is_told_hours_ahead():
    rates = 5000 * np.exp(0.8 * np.sin(2 * np.pi * np.arange(9 * DAY) / DAY))
    news = demand_of(np.random.default_rng(3).poisson(rates[: 8 * DAY]).tolist())
    last = news[-1]
    ahead = slice(at(last) - FIRST, last.until - FIRST)
    assert ahead.stop - ahead.start > 11 * 4
    assert planned([last], len(rates))[ahead] == pytest.approx(1.05 * rates[ahead], rel=0.15)
    assert sum(at(each) > FIRST + 4 * DAY for each in news) < 4 * DAY / 10


def test_videos_below_the_floor_are_left_out_and_one_that_falls_gets_one_tombstone():
    rng = np.random.default_rng(4)
    news = feed(tracker_for(), {"tail": rng.poisson(0.7, 500).tolist(), "stops": [900] * 50 + [1] * 450})
    assert {each.video_id for each in news} == {"stops"}
    assert [(at(each) - FIRST, each.plans) for each in news if at(each) > FIRST + 50] == [(51, [])]


def test_a_video_that_is_forgotten_first_gets_its_tombstone_and_leaves_nothing_to_its_slot():
    tracker = tracker_for(forget_after_ms=10 * INTERVAL_MS, demand_floor=1)
    noisy = [4, 14] * 40
    news = feed(tracker, {"a": noisy, "clock": [0.01] * 120, "b": [0] * 100 + [50] * 20})
    assert [at(each) - FIRST for each in news if not each.plans] == [90]
    assert next(each for each in news if each.video_id == "b").views == 50


def test_an_outage_lowers_no_demand():
    news = feed(tracker_for(), {f"v{n}": [1000] * 30 + [300] + [0] * 5 + [200] + [1000] * 3 for n in range(12)})
    assert min(each.plans[0][1] for each in news) >= 1000


def test_sampled_counts_and_running_totals_give_views():
    assert demand_of([100] * 5, sample_rate=0.1)[0].views == 1000
    totals = feed(tracker_for(running_totals=True), {"a": range(700, 7000, 700)})
    assert [each.views for each in totals] == [700]


def test_batches_and_restarts_change_nothing_and_the_last_messages_can_be_repeated():
    rows, whole = shifting_rows(20, 400, interval_ms=INTERVAL_MS, every=40), tracker_for()
    whole.add(as_views(rows), FAR_FUTURE_MS)
    expected, found, tracker = list(whole.demand.take_news()), [], tracker_for()
    for start in range(0, len(rows), 333):
        tracker.add(as_views(rows[start : start + 333]), FAR_FUTURE_MS)
        found += tracker.demand.take_news()
        tracker = reloaded(tracker)
    assert found == expected
    last = {each.video_id: each for each in expected}
    tracker.demand.repeat_all()
    assert sorted(tracker.demand.take_news()) == sorted(each for each in last.values() if each.plans)
