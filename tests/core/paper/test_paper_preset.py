import numpy as np
import pytest

from rcpd import Detector, DetectorBank, Paper


def changes(values, **options):
    return list(filter(None, map(Detector(Paper(**options)).update, values)))


def directions(values, **options):
    return [change.direction for change in changes(values, **options)]


@pytest.mark.parametrize("statistic", ["standard", "ratio"])
class TestFlatTraining:
    @pytest.mark.parametrize("level", [0, 1, 7, 1000])
    def test_one_more_view_now_and_then_is_no_change(self, statistic, level):
        assert changes([level] * 300 + ([level + 1] + [level] * 49) * 5, statistic=statistic) == []

    def test_one_more_view_for_good_is_no_change(self, statistic):
        assert changes([10] * 300 + [11] * 300, statistic=statistic) == []

    def test_a_burst_after_a_thousand_zeros_is_up(self, statistic):
        (change,) = changes([0] * 1000 + [40] * 100, statistic=statistic)
        assert (change.direction, change.changed_index, change.mean_before, change.mean_after) == ("up", 1000, 0, 40)

    def test_shares_that_are_all_zero_or_follow_views_do_no_harm(self, statistic):
        views = np.array([96, 104, 101, 99] * 50 + [300] * 20)
        for shares in (0 * views, views, views / 3):
            assert directions(np.column_stack([views, shares]), dimensions=2, statistic=statistic) == ["up"]


@pytest.mark.parametrize("pattern", [[1], [5], [0.3], [1e6], [80, 120, 95, 105]])
def test_a_fall_to_zero_is_down_wherever_in_the_window_it_comes(pattern):
    for start in range(500, 550, 3):
        assert directions([*np.resize(pattern, start), *[0] * 100]) == ["down"], start


def test_a_change_in_shares_alone_fires_and_reports_views():
    (change,) = changes([[100, 5]] * 200 + [[100, 50]] * 20, dimensions=2)
    assert (change.direction, change.changed_index, change.mean_before, change.mean_after) == ("up", 200, 100, 100)


def test_a_start_in_the_window_before_the_alarm_is_found():
    (change,) = changes([100] * 548 + [125] * 60)
    assert (change.changed_index, change.mean_before, change.mean_after) == (548, 100, 125)
    assert change.detected_index >= 550


def test_the_macd_span_delays_the_alarm():
    values = [100] * 200 + [20] * 30
    (at_once,), (later,) = changes(values, trend="macd"), changes(values, trend="macd", macd_span=5)
    assert (at_once.direction, later.direction, later.changed_index) == ("down", "down", 200)
    assert later.detected_index == at_once.detected_index + 5


def test_the_macd_follows_the_latest_movement_and_the_sign_the_whole_window():
    values = [100] * 200 + [400] + [10] * 30
    assert directions(values) == ["up"]
    assert directions(values, trend="macd", macd_span=15) == ["down"]


@pytest.mark.parametrize("statistic", ["standard", "ratio"])
def test_any_finite_values_give_finite_alarms(statistic):
    random = np.random.default_rng(4)
    levels = random.choice([0, 1, 1e-300, 1e-40, -1e20, 1e308, -1e308], (40, 200, 3))
    bank = DetectorBank(Paper(dimensions=3, statistic=statistic, training_length=5, window=7, pause=3), 200)
    alarms = np.concatenate([bank.advance(counts) for counts in np.repeat(levels, 5, axis=0)])
    assert len(alarms) > 200
    assert np.isfinite(alarms.tolist()).all()


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("alpha", 1),
        ("gamma", 0.5),
        ("dimensions", 0),
        ("training_length", 501),
        ("window", 2.5),
        ("pause", -1),
        ("history", 50),
        ("statistic", "offline"),
        ("trend", "ema"),
        ("macd_lags", (26, 12, 9)),
        ("macd_span", 3),
    ],
)
def test_a_bad_parameter_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        Paper(**{name: value})
