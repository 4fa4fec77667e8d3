import pytest

from benchmarks.load_balancing.paper.policies import Hpa


@pytest.mark.parametrize(("current", "rate", "wanted"), [(5, 43, 5), (5, 45, 6), (2, 100, 6), (6, 120, 12), (4, 0, 2)])
def test_it_follows_the_target_within_the_tolerance_and_the_limit_on_growth(current, rate, wanted):
    assert Hpa().wanted(current, rate, now=0) == wanted


def test_a_removal_waits_for_the_highest_advice_to_leave_the_window():
    rule = Hpa()
    assert [rule.wanted(8, rate, now) for now, rate in [(0, 64), (1, 40), (4, 24), (5, 24), (6, 24)]] == [8, 8, 8, 5, 3]
