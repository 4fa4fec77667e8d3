import numpy as np
import pytest
from scipy.signal import lfilter

from tests.core.adaptive.traffic import VIDEOS, detect, noisy, share_with, steps


def alarms_per_10_000(counts, **knobs):
    return 10_000 * sum(map(len, detect(counts, **knobs))) / counts.size


@pytest.mark.parametrize("level", [0.05, 0.5, 5, 500, 5e6])
@pytest.mark.parametrize("shape", [5, 100])
def test_steady_traffic_stays_within_the_false_alarm_knob(level, shape):
    assert alarms_per_10_000(noisy(steps((level, 2000)), shape)) <= 1


def test_correlated_noise_is_not_a_change():
    shocks = np.random.default_rng(1).normal(0, 0.1, (2000, VIDEOS))
    assert alarms_per_10_000(noisy(500 * np.exp(lfilter([1], [1, -0.8], shocks, axis=0)))) <= 1


def test_one_interval_spikes_are_not_changes():
    rate = steps((200, 2000))
    rate[::37] *= 50
    assert share_with(detect(noisy(rate))) == 1


@pytest.mark.parametrize("level", [0, 1, 1000])
def test_one_view_more_after_a_constant_series_is_not_a_change(level):
    assert detect(steps((level, 500), (level + 1, 1), (level, 50))[:, None], false_alarm_every=100) == [[]]


def test_the_false_alarm_knob_bounds_and_orders_the_rates_where_noise_exceeds_the_least_change():
    counts = noisy(steps((3, 3000)), shape=10)
    knobs = [100, 300, 10_000]
    rates = [alarms_per_10_000(counts, false_alarm_every=knob) for knob in knobs]
    assert rates[0] > rates[1] > rates[2]
    assert all(rate <= 10_000 / knob for rate, knob in zip(rates, knobs, strict=True))


@pytest.mark.parametrize("interval_seconds", [60, 86_400])
@pytest.mark.parametrize("level", [3, 500])
@pytest.mark.parametrize("shape", [1, 2])
def test_wild_counts_stay_within_the_knob_once_their_noise_is_known(shape, level, interval_seconds):
    found = detect(noisy(steps((level, 4000)), shape), interval_seconds)
    assert sum(change.detected_index >= 500 for changes in found for change in changes) <= 3500 * VIDEOS / 10_000


def test_noise_that_lasts_minutes_stays_within_the_knob():
    shocks = np.random.default_rng(1).normal(0, 0.12, (5000, VIDEOS))
    assert alarms_per_10_000(noisy(50 * np.exp(lfilter([1], [1, -0.8], shocks, axis=0)))) <= 1
