"""Whatever the cycles have learned, an alarm says what the counts show."""

import numpy as np
import pytest

from tests.core.adaptive.traffic import detect, noisy

VIDEOS = 150


def misleading_rates(rng, days, day):
    """(intervals, videos): daily and weekly shapes that come, go and move, with steps and fading bursts on top."""
    time = np.arange(days * day)[:, None] / day
    heights = np.zeros((len(time), VIDEOS))
    for period in (1, 1, 0.5, 7):
        begins, ends = np.sort(rng.uniform(-days / 2, days, (2, VIDEOS)), axis=0)
        wave = np.sin(2 * np.pi * (time / period + rng.random(VIDEOS)))
        heights += (begins < time) * (time < ends) * rng.uniform(0, 1.2, VIDEOS) * wave
    for latest in (2, days, days):
        since = time - rng.uniform(0, latest, VIDEOS)
        heights += (since > 0) * rng.normal(0, 1, VIDEOS) * np.exp(-np.abs(since) / 10 ** rng.uniform(-1, 2, VIDEOS))
    return 10 ** rng.uniform(1.5, 4, VIDEOS) * np.exp(heights)


def disagrees(change, counts, day):
    """The last two counts, against those before them, those before the change, and the same hour on earlier days."""
    end, start = change.detected_index + 1, change.changed_index
    earlier = [counts[max(end - 14, 0) : end - 2], counts[max(start - 3, 0) : start]]
    earlier += [counts[end - 1 - day :: -day][:7]] * (end > day)
    sign = 1 if change.direction == "up" else -1
    return all((counts[end - 2 : end].mean() - each.mean()) * sign <= 0 for each in earlier)


@pytest.mark.parametrize(("day", "days"), [(1440, 4), (288, 10), (96, 30), (24, 60)])
def test_no_alarm_goes_against_both_the_last_views_and_those_usual_for_the_hour(day, days):
    counts = noisy(misleading_rates(np.random.default_rng(day), days, day), seed=day, videos=VIDEOS)
    found = [
        (change, own) for changes, own in zip(detect(counts, 86_400 / day), counts.T, strict=True) for change in changes
    ]
    assert len(found) > 5 * VIDEOS
    assert [change for change, own in found if disagrees(change, own, day)] == []


@pytest.mark.parametrize(("day", "days"), [(288, 1), (288, 3), (96, 8), (96, 22), (24, 30)])
def test_views_that_stay_as_they_are_never_surge_whatever_was_learned_before(day, days):
    past = misleading_rates(np.random.default_rng(days), days, day)
    rates = np.vstack([past, np.tile(past[-1], (8 * day, 1))])
    found = detect(noisy(rates, seed=days, videos=VIDEOS), 86_400 / day)
    assert "surge" not in {change.kind for changes in found for change in changes if change.changed_index > len(past)}


@pytest.mark.parametrize("day", [1440, 288, 24])
@pytest.mark.parametrize("depth", [1, 2])
def test_a_shape_that_comes_into_use_on_the_second_day_and_then_fails_raises_no_alarm(day, depth):
    time = np.arange(6 * day) / day
    rate = 300 * np.exp(depth * np.sin(2 * np.pi * time) * (time < 1.5))
    found = detect(np.rint(rate)[:, None], 86_400 / day)
    assert [change for change in found[0] if change.changed_index > 1.5 * day] == []
