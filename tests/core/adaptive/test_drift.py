import numpy as np
import pytest

from tests.core.adaptive.traffic import detect, noisy, share_with, steps


def told(changes, first, length):
    """What a consumer believes after each interval."""
    belief = np.full(length, float(first))
    for change in changes:
        belief[change.detected_index :] = change.mean_after
    return belief


@pytest.mark.parametrize("interval_seconds", [60, 900, 86_400])
@pytest.mark.parametrize("length", [100, 2000])
@pytest.mark.parametrize("factor", [2.2, 1 / 2.2], ids=["rise", "fall"])
def test_a_slow_change_is_reported_once_as_it_passes_the_least_change(factor, length, interval_seconds):
    rate = np.concatenate([steps((500, 300)), np.geomspace(500, 500 * factor, length), steps((500 * factor, 50))])
    found = detect(noisy(rate), interval_seconds)
    assert share_with(found, "up" if factor > 1 else "down") >= 0.9
    first = [changes[0] for changes in found]
    reached = np.exp(np.abs(np.log(rate[[change.detected_index for change in first]] / 500)))
    assert 1.45 < np.median(reached) < 1.75
    assert reached.max() < 1.95
    assert np.mean([change.kind == "drift" for change in first]) >= 0.9
    assert np.median([change.mean_before for change in first]) == pytest.approx(500, rel=0.05)


def test_small_steps_that_add_up_are_reported():
    found = detect(noisy(steps((1000, 400), (1250, 1000), (1500, 1000), (1800, 120))))
    assert all(changes and changes[0].direction == "up" for changes in found)


def errors_on_wandering_popularity(interval_seconds):
    """By which factor what was told is wrong, as (intervals, videos)."""
    slopes = np.random.default_rng(2).normal(0, 0.003, (20, 40)).repeat(200, axis=0)
    rates = 30_000 * np.exp(np.vstack([np.zeros((200, 40)), slopes]).cumsum(axis=0))
    beliefs = np.array([told(changes, 30_000, len(rates)) for changes in detect(noisy(rates), interval_seconds)]).T
    return np.maximum(beliefs / rates, rates / beliefs)


@pytest.mark.parametrize("interval_seconds", [900, 86_400])
def test_the_truth_never_stays_far_beyond_the_least_change_from_what_was_told(interval_seconds):
    too_far = errors_on_wandering_popularity(interval_seconds) > 1.6 * 1.2
    assert not np.lib.stride_tricks.sliding_window_view(too_far, 36, axis=0).all(axis=-1).any()


def test_by_the_minute_what_was_told_is_seldom_wrong_by_a_factor_of_two():
    assert np.mean(errors_on_wandering_popularity(60) > 2) < 0.05


def test_a_step_is_a_shift():
    found = detect(noisy(steps((500, 200), (1200, 200), (500, 50))))
    assert np.mean([[change.kind for change in changes] == ["shift", "shift"] for changes in found]) >= 0.9
