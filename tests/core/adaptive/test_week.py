import numpy as np
import pytest

from rcpd import Adaptive
from rcpd.presets import engine_for
from tests.core.adaptive.traffic import VIDEOS, detect, noisy, share_with

WEEK = 7 * 96
SHAPES = ["busy weekends", "quiet weekends", "weekend mornings", "office hours"]


def local_hours(weeks, per_hour=4):
    """(intervals, videos): each video has its own time zone, to the quarter hour, and its own weekend days."""
    return (
        np.arange(weeks * 168 * per_hour)[:, None] / per_hour + np.random.default_rng(1).integers(WEEK, size=VIDEOS) / 4
    )


def weekly_rate(shape, hours):
    hour, is_weekend = hours % 24, (hours - 4) // 24 % 7 < 2
    evenings = 800 * np.exp(0.8 * np.cos(2 * np.pi * (hour - 20) / 24))
    if shape == "office hours":
        return 200 + 1200 * ~is_weekend * np.exp(-(((hour - 13) / 4) ** 2))
    if shape == "weekend mornings":
        return evenings + 1500 * is_weekend * np.exp(-(((hour - 9) / 3) ** 2))
    return evenings * np.where(is_weekend, 3 if shape == "busy weekends" else 1 / 3, 1)


def alarms_a_week(found, first_week, end_week, week=WEEK):
    alarms = sum(first_week * week <= c.detected_index < end_week * week for changes in found for c in changes)
    return alarms / len(found) / (end_week - first_week)


def learn(counts, interval_seconds=900, skipped=()):
    engine = engine_for(Adaptive(), interval_seconds)
    rows, everyone = np.zeros(counts.shape[1], engine.row_type), np.ones(counts.shape[1], bool)
    for interval, row in enumerate(counts.astype(float)):
        if interval not in skipped:
            engine.advance(rows, row[:, None], everyone, interval)
    return engine, rows


def error_of_next_week(rate, **more):
    """The mean error of the factors that are foreseen for the last week, from those before it."""
    engine, rows = learn(noisy(rate[:-WEEK], 100), **more)
    factors = engine.factors(rows, np.arange(VIDEOS), range(len(rate) - WEEK, len(rate))).T
    return np.abs(np.log(factors * rate[-WEEK:].mean(axis=0) / rate[-WEEK:])).mean()


@pytest.mark.parametrize("per_hour", [1, 4, 12])
@pytest.mark.parametrize("shape", SHAPES)
def test_a_week_that_repeats_is_no_news_from_the_fourth_on(shape, per_hour):
    found = detect(noisy(weekly_rate(shape, local_hours(5, per_hour)), 100), 3600 / per_hour)
    assert alarms_a_week(found, 0, 1, 168 * per_hour) > 1
    assert alarms_a_week(found, 3, 5, 168 * per_hour) <= 0.2


@pytest.mark.parametrize("shape", SHAPES)
def test_the_next_week_is_foreseen(shape):
    assert error_of_next_week(weekly_rate(shape, local_hours(4))) < 0.08


@pytest.mark.parametrize("factor", [3, 1 / 3])
def test_a_step_at_any_hour_is_reported_with_the_mean_over_a_week_and_is_not_expected_again(factor):
    rate = weekly_rate("office hours", local_hours(7))
    mean = rate.mean()
    rate[4 * WEEK :] *= factor
    found = detect(noisy(rate, 100), 900)
    first = [next(change for change in changes if change.detected_index >= 4 * WEEK) for changes in found]
    assert {change.direction for change in first} == {"up" if factor > 1 else "down"}
    assert max(change.detected_index for change in first) < 4 * WEEK + 12
    assert np.median([change.mean_after for change in first]) == pytest.approx(factor * mean, rel=0.1)
    assert alarms_a_week(found, 5, 7) <= 0.15


@pytest.mark.parametrize("shift", [1, -1])
@pytest.mark.parametrize("shape", ["busy weekends", "office hours"])
def test_a_change_of_the_clocks_is_no_news(shape, shift):
    hours = local_hours(7)
    hours[4 * WEEK :] += shift
    assert alarms_a_week(detect(noisy(weekly_rate(shape, hours), 100), 900), 4, 7) <= 0.2


@pytest.mark.parametrize("week", [0, 1, 3])
def test_a_holiday_is_not_expected_in_the_following_weeks(week):
    hours = local_hours(7)
    rate = weekly_rate("office hours", hours)
    rate[(np.arange(len(rate))[:, None] // WEEK == week) & (hours // 24 % 7 == 4)] = 200
    assert alarms_a_week(detect(noisy(rate, 100), 900), 4, 7) <= 0.15


def test_an_outage_spoils_nothing():
    rate = weekly_rate("busy weekends", local_hours(5))
    assert error_of_next_week(rate, skipped=range(3 * WEEK + 101, 3 * WEEK + 250)) < 0.08


def test_intervals_that_are_skipped_at_the_same_time_each_day_are_not_learned_as_a_dip():
    skipped = [interval for interval in range(6 * 96) if interval % 96 in (40, 41, 42)]
    engine, rows = learn(noisy(np.full(6 * 96, 1000), 400), skipped=skipped)
    assert engine.factors(rows, np.arange(VIDEOS), range(96)) == pytest.approx(1, abs=0.1)


def test_a_day_keeps_its_shape_if_the_end_of_an_hour_is_skipped_each_day():
    rate = np.exp(np.sin(2 * np.pi * np.arange(6 * 96) / 96))
    engine, rows = learn(noisy(5000 * rate, 400), skipped=range(3, 6 * 96, 96))
    assert engine.factors(rows, np.arange(1), range(96))[0] == pytest.approx(rate[:96] / rate.mean(), rel=0.06)


def test_a_steady_fall_is_not_taken_for_a_shape():
    rate = weekly_rate("quiet weekends", local_hours(6))
    engine, rows = learn(noisy(30 * rate[:-WEEK] * 0.5 ** (np.arange(5 * WEEK)[:, None] / WEEK), 100))
    factors = engine.factors(rows, np.arange(VIDEOS), range(5 * WEEK, 6 * WEEK)).T
    assert np.abs(np.log(factors * rate[-WEEK:].mean(axis=0) / rate[-WEEK:])).mean() < 0.08


def test_a_week_that_appears_later_is_learned_too():
    hours = local_hours(10)
    rate = np.vstack(
        [weekly_rate("weekend mornings", hours[: 4 * WEEK]), weekly_rate("busy weekends", hours[4 * WEEK :])]
    )
    assert alarms_a_week(detect(noisy(rate, 100), 900), 8, 10) <= 0.2


@pytest.mark.parametrize("off_air", [0, 20, 200])
@pytest.mark.parametrize("days", [1, 7])
def test_a_live_stream_is_reported_each_time_it_starts(days, off_air):
    on_air = (local_hours(7) + 9) % (24 * days) < 3
    found = detect(noisy(np.where(on_air, 5000, off_air)), 900)
    for changes, own in zip(found, on_air.T, strict=True):
        starts = np.flatnonzero(own[11:-2] > own[10:-3]) + 11
        assert set(starts + 1) <= {change.detected_index for change in changes if change.direction == "up"}


def test_a_quiet_video_learns_no_week():
    _, rows = learn(noisy(np.full(4 * WEEK, 0.3)))
    assert not rows["cycles"]["week"]["table"].any()


def test_noise_that_was_learned_for_a_week_raises_no_alarms():
    assert share_with(detect(noisy(np.full(6 * WEEK, 50), shape=10), 900), since=WEEK) >= 0.95
