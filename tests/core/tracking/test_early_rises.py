"""Demand rises while the interval is still open, and never falls on one."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.harness.traffic import FAR_FUTURE_MS, MINUTE_MS, START_MS
from rcpd import Adaptive
from rcpd.tracking.settings import Settings
from rcpd.tracking.tracker import Tracker
from rcpd.tracking.views import summed
from tests.support.requests import requests
from tests.support.state import reloaded

SETTINGS = Settings(MINUTE_MS, Adaptive(), demand_floor=3)


def news_of(views, settings=SETTINGS, sizes=(10**6,), restarts=False):
    """Each message about a video, with the time that the views had reached when it came."""
    tracker, start, news, rng = Tracker(settings), 0, [], np.random.default_rng(0)
    while len(rows := np.arange(start, min(start + rng.choice(sizes), len(views.times_ms)))):
        tracker.add(views.take(rows), FAR_FUTURE_MS)
        news += [(views.times_ms[rows[-1]], each) for each in tracker.demand.take_news() if each.video_id]
        tracker, start = reloaded(tracker) if restarts else tracker, start + len(rows)
    return news


def early(news):
    return [each for _, each in news if each.at_ms % MINUTE_MS and each.at_ms > START_MS + 2 * MINUTE_MS]


@pytest.mark.parametrize("grace_ms", [0, 5000, 180_000])
@pytest.mark.parametrize("second", [0, 21.5, 53, 58])
@pytest.mark.parametrize("before", [0, 1])
def test_a_tenfold_surge_or_a_release_is_planned_for_within_13_seconds_and_from_then_on(before, second, grace_ms):
    start_ms = START_MS + 600_000 + int(second * 1000)
    views = requests([(0, [before, 1, 1]), (600 + second, [10, 1, 1])], 1100)
    news = [each for each in news_of(views, replace(SETTINGS, grace_ms=grace_ms), [20]) if each[1].video_id == "v0"]
    first = next(place for place, (_, each) in enumerate(news) if each.plans[0][1] > 300)
    assert start_ms < news[first][1].at_ms <= news[first][0] < start_ms + 13_000
    assert all(300 < each.plans[0][1] < 1000 for _, each in news[first:])
    assert [each.at_ms for _, each in news] == sorted(each.at_ms for _, each in news)


def test_steady_requests_and_rows_that_sum_an_interval_raise_nothing_early():
    assert early(news_of(requests([(0, [0.05, 0.3, 1, 10])], 7200))) == []
    surge = requests([(0, [1, 1, 1]), (600, [30, 1, 1])], 1200)
    assert early(news_of(summed(surge, surge.times_ms // MINUTE_MS)[0])) == []


def test_a_burst_is_planned_for_only_until_a_whole_interval_shows_that_it_is_over():
    news = news_of(requests([(0, [1, 1, 1]), (610, [20, 1, 1]), (625, [1, 1, 1])], 1500))
    own = [each for _, each in news if each.video_id == "v0" and each.at_ms > START_MS + 600_000]
    assert own[0].plans[0][1] > 600
    assert next(each.at_ms for each in own if each.plans[0][1] < 400) == START_MS + 720_000


def test_a_surge_at_one_site_is_early_there_in_views_and_bytes_whatever_the_batches_and_restarts():
    settings = replace(SETTINGS, by_site=True, with_bytes=True)
    views = requests([(0, np.ones((3, 10))), (236, np.pad([[10]], ((0, 2), (0, 9)), constant_values=1))], 420)
    whole = news_of(views, settings)
    assert {(each.video_id, each.site) for each in early(whole)} == {("v0", "s0")}
    assert early(whole)[0].bytes == pytest.approx(1e6 * early(whole)[0].views)
    pieces = news_of(views, settings, sizes=[1, 7, 300], restarts=True)
    assert [each for _, each in pieces] == [each for _, each in whole]
