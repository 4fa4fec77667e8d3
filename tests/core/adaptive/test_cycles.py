import numpy as np
import pytest

from rcpd import Adaptive, DetectorBank
from rcpd.change_point import change_points
from tests.core.adaptive.traffic import detect, noisy, share_with

DAY = 86_400
WEEKDAYS = np.array([1, 0.9, 0.9, 1, 1.3, 2.6, 2.4])


def daily_rate(days, interval_seconds):
    angle = 2 * np.pi * np.arange(days * DAY // interval_seconds) * interval_seconds / DAY
    return 500 * np.exp(0.8 * np.sin(angle) + 0.2 * np.sin(2 * angle + 1))


def share_quiet(found, mean, since):
    """A level that was told before the cycle was known may be corrected once, toward the mean."""

    def is_quiet(changes):
        errors = [np.abs(np.log(np.array([change.mean_before, change.mean_after]) / mean)) for change in changes]
        return len(changes) <= 1 and all(after < before for before, after in errors)

    return np.mean([is_quiet([change for change in changes if change.detected_index >= since]) for changes in found])


@pytest.mark.parametrize("interval_seconds", [60, 420, 3600])
def test_a_daily_cycle_is_quiet_from_the_fourth_day(interval_seconds):
    rate = daily_rate(6, interval_seconds)
    assert share_quiet(detect(noisy(rate), interval_seconds), rate.mean(), since=3 * DAY // interval_seconds) >= 0.95


@pytest.mark.parametrize("hour", [6, 18])
def test_a_change_at_peak_or_trough_reports_the_mean_over_a_day(hour):
    rate, start = daily_rate(8, 900), (6 * 24 + hour) * 4
    mean = rate.mean()
    rate[start:] *= 3
    found = detect(noisy(rate), 900)
    assert share_with(found, "up", since=start) >= 0.95
    assert np.median([changes[-1].mean_after for changes in found]) == pytest.approx(3 * mean, rel=0.1)


def test_a_weekly_cycle_is_learned_from_daily_counts():
    rate = 1000 * np.tile(WEEKDAYS, 30)
    rate[140:] *= 2.2
    found = detect(noisy(rate, shape=200), DAY)
    assert share_with(found, "up", since=28) >= 0.95
    # Four weekdays raised it. Without the cycle they would put the new level a third lower.
    assert np.median([changes[-1].mean_after for changes in found]) == pytest.approx(rate[140:].mean(), rel=0.1)


def test_hourly_counts_learn_the_day_and_the_week_together():
    rate = daily_rate(56, 3600) * np.repeat(np.tile(WEEKDAYS, 8), 24)
    assert share_quiet(detect(noisy(rate), 3600), rate.mean(), since=28 * 24) >= 0.85


def test_one_odd_day_is_not_learned_as_a_cycle():
    rate = np.full(6 * 96, 300.0)
    rate[30:70] *= 8
    assert share_with(detect(noisy(rate), 900), since=96) == 1


def test_the_cycle_keeps_its_phase_over_an_outage():
    counts = noisy(rate := daily_rate(10, 900))
    bank, found = DetectorBank(Adaptive(), counts.shape[1], 900), [[] for _ in counts.T]
    for interval in [*range(6 * 96), *range(6 * 96 + 45, len(counts))]:
        bank.interval = interval
        for video, change in change_points(bank.advance(counts[interval], detailed=True), interval):
            found[video].append(change)
    assert share_quiet(found, rate.mean(), since=6 * 96) == 1


def test_views_now_follow_the_hour_and_the_mean_does_not():
    rate, start = daily_rate(8, 900), (6 * 24 + 6) * 4
    rate[start:] *= 10
    found = [changes[-1] for changes in detect(noisy(rate), 900)]
    assert np.median([change.views_now for change in found]) == pytest.approx(rate[start + 1], rel=0.1)
    assert np.median([change.views_now / change.mean_after for change in found]) > 1.5


def test_a_cycle_that_has_ended_is_no_longer_used_a_week_later():
    rate = np.concatenate([daily_rate(6, 900), np.full(12 * 96, 580)])
    assert share_quiet(detect(noisy(rate), 900), 580, since=13 * 96) >= 0.9


@pytest.mark.parametrize("factor", [3, 1 / 3])
def test_a_step_is_reported_within_eight_hourly_counts_at_nearly_any_hour(factor):
    rate = np.stack([daily_rate(10, 3600)[hour:][: 9 * 24] for hour in range(24)], axis=1)
    rate[-8:] *= factor
    found = detect(noisy(rate, shape=400, videos=24), 3600)
    assert share_with(found, "up" if factor > 1 else "down", since=len(rate) - 8) >= 0.9
