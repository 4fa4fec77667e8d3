import numpy as np
import pytest

from rcpd.paper import cusum_test, segment


def test_shifts_have_their_place_direction_and_levels():
    values = np.random.default_rng(1).poisson(np.repeat([50, 200, 20], 150))
    up, down = segment(values, alpha=0.001)
    assert [(up.index, up.direction), (down.index, down.direction)] == [(150, "up"), (300, "down")]
    assert (up.mean_before, up.mean_after, down.mean_after) == pytest.approx(values.reshape(3, -1).mean(axis=1))


def test_unchanged_series_are_rejected_at_about_alpha():
    noise = np.random.default_rng(2).normal(size=(1000, 600, 2))
    assert 0.02 < np.mean([cusum_test(series).changed for series in noise]) < 0.07


def test_the_modified_method_drops_false_changes():
    staircases = np.random.default_rng(3).normal(np.repeat([0, 2, 4], 200), 0.7, (100, 600))
    standard = [{shift.index for shift in segment(values, method="standard")} for values in staircases]
    modified = [{shift.index for shift in segment(values)} for values in staircases]
    assert all(kept <= found for kept, found in zip(modified, standard, strict=True))
    assert sum(len(kept) == 2 for kept in modified) > sum(len(found) == 2 for found in standard) + 20


@pytest.mark.parametrize("values", [[], [3], [0] * 200, [0.1] * 200, [100] * 100 + [101] * 100])
def test_flat_and_short_series_have_no_shift(values):
    assert segment(values) == []


def test_a_rise_from_zero_has_no_relative_change():
    assert [(shift.index, shift.relative_change) for shift in segment([0] * 50 + [9] * 50)] == [(50, None)]


@pytest.mark.parametrize(
    ("values", "options", "named"),
    [([1, np.nan], {}, "finite"), (3, {}, "shape"), ([1], {"alpha": 0}, "alpha"), ([1], {"method": "x"}, "method")],
)
def test_bad_input_is_named(values, options, named):
    with pytest.raises(ValueError, match=named):
        segment(values, **options)
