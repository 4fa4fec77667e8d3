import numpy as np
import pytest

from tests.core.adaptive.traffic import detect, noisy, share_with, steps

INTERVALS = [10, 60, 900, 86_400]


@pytest.mark.parametrize("interval_seconds", INTERVALS)
@pytest.mark.parametrize("factor", [10, 1000])
def test_an_unmistakable_rise_is_announced_by_its_second_interval_at_its_size(factor, interval_seconds):
    found = detect(noisy(steps((50, 200), (50 * factor, 100))), interval_seconds)
    assert share_with(found, "up") >= 0.95
    for change, *_ in found:
        assert (change.kind, change.changed_index, change.detected_index) == ("surge", 200, 201)
        assert change.mean_before == pytest.approx(50, rel=0.15)
        assert change.views_now == pytest.approx(50 * factor, rel=0.35)


def test_the_delay_shrinks_as_the_change_grows():
    found = [detect(noisy(steps((200, 200), (200 * factor, 100)))) for factor in (1.8, 3, 30)]
    delays = [np.mean([changes[0].detected_index - 199 for changes in each]) for each in found]
    assert delays[0] > delays[1] > delays[2] == 2


@pytest.mark.parametrize("interval_seconds", INTERVALS)
@pytest.mark.parametrize("count", [0, 1e9])
def test_one_interval_is_no_change_whatever_its_size(count, interval_seconds):
    assert share_with(detect(noisy(steps((500, 200), (count, 1), (500, 50))), interval_seconds)) == 1


def test_a_surge_is_announced_while_a_series_is_still_in_training():
    found = detect(noisy(steps((20, 4), (20_000, 20))))
    assert share_with(found, "up") == 1
    assert {changes[0].detected_index for changes in found} == {5}


@pytest.mark.parametrize("off_air", [0, 20])
def test_a_stream_that_runs_at_the_same_hours_each_day_is_reported_each_time_at_its_size(off_air):
    day = steps((off_air, 72), (5000, 16), (off_air, 8))
    for changes in detect(noisy(np.tile(day, 20), videos=10), 900):
        ups = [change for change in changes if change.mean_after > 1000]
        assert [change.detected_index for change in ups] == list(range(73, 20 * 96, 96))
        assert all(3000 < change.mean_after < 7500 for change in ups)
        stops = [change for change in changes if change.mean_before > 1000]
        assert [change.detected_index % 96 in (89, 90) for change in stops] == [True] * 20


def test_a_series_whose_bursts_last_minutes_learns_to_wait_them_out_and_still_reports_a_lasting_rise():
    bursts = np.tile(steps((200, 115), (3000, 4), (200, 1)), 12)
    found = detect(noisy(np.concatenate([bursts, steps((200, 30), (3000, 30))])))
    early, late = ([c for changes in found for c in changes if at < c.detected_index < at + 720] for at in (0, 720))
    assert len(late) <= len(early) / 2
    assert share_with(found, "up", since=len(bursts) + 30) == 1
