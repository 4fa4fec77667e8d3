"""The kernels against the paper's formulas, written out in numpy."""

import numpy as np
import pytest
from scipy.linalg import fractional_matrix_power

from rcpd import Detector, Paper
from rcpd.paper import critical_value, cusum_test, macd_trend, segment


def long_run_covariance(samples):
    centred, length = samples - samples.mean(axis=0), len(samples)
    bandwidth = int(np.log10(length))
    matrix = centred.T @ centred / length
    for lag in range(1, bandwidth + 1):
        lagged = centred[lag:].T @ centred[:-lag] / length
        matrix += (1 - lag / (bandwidth + 1)) * (lagged + lagged.T)
    return matrix


def first_alarm(training, window, statistic):
    length, dimensions = training.shape
    critical = critical_value(statistic, dimensions=dimensions)
    partial = (training - training.mean(axis=0)).cumsum(axis=0)
    root = fractional_matrix_power(long_run_covariance(training), -0.5)
    for count, excess in enumerate((window - training.mean(axis=0)).cumsum(axis=0), 1):
        weight = length**0.5 * (1 + count / length) * (count / (count + length)) ** 0.25
        if statistic == "standard":
            value, threshold = np.abs(root @ excess).sum(), critical * weight
        else:
            value, threshold = excess @ np.linalg.solve(partial.T @ partial / length**2, excess), critical * weight**2
        if value >= threshold:
            return count, value, threshold
    return None


def correlated_counts(dimensions):
    random = np.random.default_rng(dimensions)
    levels = np.repeat([100, 130, 100, 80, 120, 120, 90], 171)[:, np.newaxis]
    return (random.poisson(levels, (len(levels), dimensions)) + random.poisson(50, levels.shape)).astype(float)


@pytest.mark.parametrize("dimensions", [1, 2, 4])
def test_the_offline_statistic_is_the_papers(dimensions):
    samples = correlated_counts(dimensions)
    sums = (samples - samples.mean(axis=0)).cumsum(axis=0)
    heights = np.sum(sums @ np.linalg.inv(long_run_covariance(samples)) * sums, axis=1) / len(samples)
    result = cusum_test(samples)
    assert (result.index, result.statistic) == (heights.argmax() + 1, pytest.approx(heights.max()))


@pytest.mark.parametrize("statistic", ["standard", "ratio"])
@pytest.mark.parametrize("dimensions", [1, 3])
def test_the_detector_is_algorithm_2(statistic, dimensions):
    samples = correlated_counts(dimensions)
    expected, end = [], 100
    while end < len(samples):
        history = samples[max(end - 500, 0) : end]
        start = max((shift.index for shift in segment(history) if len(history) - shift.index >= 20), default=0)
        if alarm := first_alarm(history[start:], samples[end : end + 50], statistic):
            end += alarm[0]
            expected.append((end - 1, *alarm[1:]))
        end += 50

    detector = Detector(Paper(statistic=statistic, dimensions=dimensions))
    found = [(one.detected_index, one.statistic, one.threshold) for one in filter(None, map(detector.update, samples))]
    assert len(expected) >= 3
    np.testing.assert_allclose(found, expected, rtol=1e-6)


def test_the_macd_is_the_papers():
    def average(values, lag):
        averages = [values[0]]
        for value in values[1:]:
            averages.append(2 / (lag + 1) * value + (lag - 1) / (lag + 1) * averages[-1])
        return np.array(averages)

    values = correlated_counts(1)[:, 0]
    macd = average(values, 7) - average(values, 20)
    indicator = macd - average(macd, 4)
    summed = [indicator[index : index + 4].sum() for index in range(len(values))]
    np.testing.assert_allclose(macd_trend(values, lags=(4, 7, 20), span=3), summed, atol=1e-9)
