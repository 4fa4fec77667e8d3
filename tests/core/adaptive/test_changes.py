import numpy as np
import pytest

from tests.core.adaptive.traffic import VIDEOS, detect, noisy, share_with, steps


@pytest.mark.parametrize("level", [30, 3000, 3e7])
@pytest.mark.parametrize(("factor", "direction"), [(3, "up"), (1 / 3, "down")])
def test_a_step_gives_one_prompt_alarm_with_its_start_and_levels(level, factor, direction):
    found = detect(noisy(steps((level, 200), (level * factor, 200))))
    assert share_with(found, direction) == 1
    first = [changes[0] for changes in found]
    assert max(change.detected_index for change in first) <= 206
    assert np.mean([change.changed_index == 200 for change in first]) >= 0.8
    assert np.median([change.mean_before for change in first]) == pytest.approx(level, rel=0.05)
    assert np.median([change.mean_after for change in first]) == pytest.approx(level * factor, rel=0.1)
    assert all(change.statistic >= change.threshold for change in first)


def test_a_rarely_watched_video_that_takes_off_gets_an_up_and_later_a_down():
    assert share_with(detect(noisy(steps((0.05, 500), (2, 100), (0.05, 300)))), "up", "down") >= 0.9


def test_a_young_video_is_watched_after_ten_intervals():
    assert share_with(detect(noisy(steps((100, 10), (400, 6)))), "up") == 1


@pytest.mark.parametrize(("level", "within"), [(3, 20), (50, 5), (1e6, 5)])
def test_a_blackout_gets_one_down(level, within):
    found = detect(noisy(steps((level, 200), (0, 600))))
    assert share_with(found, "down") == 1
    assert max(changes[0].detected_index for changes in found) < 200 + within
    assert np.median([changes[0].mean_after for changes in found]) == 0


def test_a_rise_that_is_soon_undone_gets_both_alarms():
    assert share_with(detect(noisy(steps((100, 200), (300, 12), (100, 100)))), "up", "down") >= 0.95


@pytest.mark.parametrize("peak", [170, 200, 2000])
@pytest.mark.parametrize("decay", [20, 300, 1500])
def test_every_up_gets_a_down_when_traffic_decays_back(peak, decay):
    rate = np.concatenate([steps((100, 150), (peak, 30)), np.geomspace(peak, 100, decay), steps((100, 400))])
    risen = [changes for changes in detect(noisy(rate)) if changes]
    assert len(risen) >= VIDEOS / 4
    assert all(changes[-1].direction == "down" and changes[-1].mean_after < 250 for changes in risen)


def test_a_ramp_keeps_giving_alarms_with_the_level_it_has_reached():
    rate = np.concatenate([steps((100, 100)), np.geomspace(100, 100_000, 300)])
    for changes in detect(noisy(rate)):
        assert len(changes) >= 6
        assert all(change.direction == "up" for change in changes)
        assert all(0.6 < change.mean_after / rate[change.detected_index] < 1.4 for change in changes)


def test_a_series_of_only_zeros_gets_an_up_on_a_burst():
    found = detect(noisy(steps((0, 1000), (500, 200))))
    assert share_with(found, "up") == 1
    assert all(changes[0].detected_index <= 1005 and changes[0].relative_change is None for changes in found)


def test_a_spike_at_the_start_of_a_rise_stays_out_of_the_new_level():
    ((change,),) = detect(steps((100, 100), (10_000, 1), (300, 50))[:, None])
    assert change.mean_after == pytest.approx(300, rel=0.25)


def test_least_change_sets_which_steps_are_reported():
    counts = noisy(steps((1000, 200), (1300, 200)), shape=400)
    assert share_with(detect(counts)) == 1
    assert share_with(detect(counts, least_change=0.15), "up") >= 0.95


def test_shares_that_move_too_bring_the_alarm_forward():
    views = noisy(steps((2, 300), (5, 100)))
    shares = noisy(steps((20, 300), (100, 100)), seed=1)
    alone, backed = detect(views), detect(np.dstack([views, shares]), dimensions=2)
    delays = [np.mean([changes[0].detected_index - 300 for changes in found if changes]) for found in (alone, backed)]
    assert delays[1] < delays[0] - 1
    assert np.median([changes[0].mean_before for changes in backed]) == pytest.approx(2, rel=0.15)


def test_other_dimensions_neither_fire_alone_nor_hold_views_back():
    steady, rising = noisy(steps((100, 300))), noisy(steps((100, 200), (400, 100)), seed=1)
    assert share_with(detect(np.dstack([steady, rising]), dimensions=2)) == 1
    assert detect(np.dstack([rising, steady, 0 * steady]), dimensions=3) == detect(rising)
