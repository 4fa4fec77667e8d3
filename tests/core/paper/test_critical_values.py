import pytest
from scipy.stats import kstwobign

from rcpd.paper import critical_value
from rcpd.paper.monte_carlo import simulate_quantile


@pytest.mark.parametrize(
    ("statistic", "gamma", "expected", "tolerance"),
    [
        ("offline", 0, (1.4978, 1.8444, 2.6492), 0.015),  # squared Kolmogorov quantiles
        ("standard", 0, (1.9497, 2.2365, 2.7912), 0.02),  # the R package npcp
        ("standard", 0.25, (2.1060, 2.3860, 2.9445), 0.02),
        ("standard", 0.45, (2.5437, 2.7992, 3.3015), 0.02),
        ("ratio", 0, (44.9, 65.8, 132), 0.04),  # an independent simulation of 60,000 paths
        ("ratio", 0.25, (54.4, 77.2, 151), 0.04),
    ],
)
def test_shipped_values_match_independent_ones(statistic, gamma, expected, tolerance):
    ours = [critical_value(statistic, alpha=alpha, gamma=gamma) for alpha in (0.1, 0.05, 0.01)]
    assert ours == pytest.approx(expected, rel=tolerance)


def test_simulation_gives_the_shipped_value_again():
    assert simulate_quantile("offline", 0.05, 0.0, 1) == pytest.approx(critical_value("offline"), abs=1e-4)


@pytest.mark.parametrize(("alpha", "tolerance"), [(0.3, 0.01), (0.02, 0.02), (1e-6, 0.06)])
def test_unusual_alphas_match_the_exact_law(alpha, tolerance):
    assert critical_value("offline", alpha=alpha) == pytest.approx(kstwobign.isf(alpha) ** 2, rel=tolerance)


def test_an_unusual_gamma_falls_between_its_neighbours():
    low, middle, high = (critical_value("ratio", gamma=gamma) for gamma in (0.25, 0.35, 0.45))
    assert low < middle < high
