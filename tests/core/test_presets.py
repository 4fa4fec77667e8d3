"""The checks that every preset passes."""

import subprocess
import sys

import numpy as np
import pytest

from rcpd import Adaptive, Detector, DetectorBank, Paper
from rcpd.change_point import change_points
from rcpd.state.formats import FORMAT

PRESETS = [Adaptive(), Paper(), Adaptive(dimensions=2), Paper(dimensions=2)]
every_preset = pytest.mark.parametrize("preset", PRESETS, ids=lambda preset: f"{preset.name}-{preset.dimensions}d")


def traffic(preset, series=12, intervals=500):
    rng = np.random.default_rng(5)
    levels = np.where(np.arange(intervals)[:, None] < rng.integers(150, 400, series), 1, rng.choice([0.2, 5], series))
    rates = (levels * 10 ** rng.uniform(1, 5, series))[..., None] * [1, 0.1][: preset.dimensions]
    return rng.poisson(rates).astype(float)


def feed(bank, counts):
    return [found for row in counts for found in change_points(bank.advance(row, detailed=True), bank.interval - 1)]


def test_importing_and_making_a_preset_loads_neither_numba_nor_scipy():
    code = "import sys, rcpd.paper; rcpd.Paper(), rcpd.Adaptive(); print({'numba', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@every_preset
@pytest.mark.parametrize("level", [0, 3, 1000])
def test_one_view_more_in_a_constant_stretch_is_no_change(preset, level):
    counts = np.full((400, 1, preset.dimensions), level)
    counts[[100, 151, 330], 0, 0] += 1
    assert feed(DetectorBank(preset), counts) == []


@every_preset
def test_one_series_alone_gives_what_it_gives_among_many(preset):
    counts = traffic(preset)
    together = feed(DetectorBank(preset, counts.shape[1]), counts)
    alone = []
    for series in range(counts.shape[1]):
        detector = Detector(preset)
        alone += [(series, change) for count in counts[:, series] if (change := detector.update(count))]
    assert len(together) >= counts.shape[1]
    assert sorted(together, key=lambda found: found[0]) == alone


@every_preset
def test_a_save_and_a_load_change_nothing(preset):
    counts = traffic(preset)
    whole = DetectorBank(preset, counts.shape[1])
    expected, found, saved = feed(whole, counts), [], DetectorBank(preset, counts.shape[1]).save()
    for part in np.array_split(counts, 37):
        bank = DetectorBank(preset, counts.shape[1])
        bank.load(saved)
        found += feed(bank, part)
        saved = bank.save()
    assert found == expected
    assert saved == whole.save()


@every_preset
def test_a_series_that_is_not_active_is_untouched(preset):
    counts = traffic(preset, series=2)
    bank = DetectorBank(preset, 2)
    for row in counts:
        bank.advance(row, active=[True, False])
    assert bank._rows[:1].view(np.uint8).any()
    assert not bank._rows[1:].view(np.uint8).any()


@every_preset
def test_alarms_stay_finite_on_extreme_counts(preset):
    rng = np.random.default_rng(1)
    counts = np.repeat(rng.choice([0, 1, 7, 1e6, 9e15], (12, 40, preset.dimensions)), 130, axis=0)
    bank = DetectorBank(preset, 40)
    alarms = np.concatenate([bank.advance(row) for row in counts])
    assert len(alarms) > 40
    assert all(np.isfinite(alarms[field]).all() for field in alarms.dtype.names)
    assert (alarms["duration"] >= 1).all()


@pytest.mark.parametrize("bad", [float("nan"), float("inf"), [1, 2]])
def test_a_bad_count_is_refused_and_blinds_nothing(bad):
    detector = Detector()
    for _ in range(50):
        detector.update(100)
    before = detector.save()
    with pytest.raises(ValueError, match=r"finite|shape"):
        detector.update(bad)
    assert detector.save() == before


@pytest.mark.parametrize(
    ("saved", "complaint"),
    [
        (Detector(Paper()).save(), "saved with"),
        (Detector(interval_seconds=5).save(), "saved with"),
        (Detector().save()[:-1], "damaged"),
        (Detector().save().replace(b'"format":%d' % FORMAT, b'"format":%d' % (FORMAT + 1)), "upgrade"),
        (b"\x80\x04pickle", "not a saved"),
    ],
    ids=["preset", "interval", "cut", "newer", "foreign"],
)
def test_a_state_that_does_not_fit_is_refused(saved, complaint):
    with pytest.raises(ValueError, match=complaint):
        Detector().load(saved)
