"""Cycles that a release has learned stay in use."""

from pathlib import Path

import numpy as np
import pytest

from rcpd import DetectorBank

FIRST, STORED, DAY = 1_920_000, 5 * 7 * 96 + 37, 96
LEVELS = np.geomspace(100, 100_000, 12)


def traffic():
    """Quarter hours with a daily cycle, and for every other video a weekly one. Ten days on, all rise three times."""
    days, videos = np.arange(STORED + 10 * DAY + 12)[:, None] / DAY, np.arange(len(LEVELS))
    waves = 0.8 * np.sin(2 * np.pi * (days + videos / 12)) + videos % 2 * 0.6 * np.sin(2 * np.pi * (days + videos) / 7)
    rates = LEVELS * np.exp(waves) * np.where(days < STORED / DAY + 10, 1, 3)
    return np.rint(rates * (1 + 0.05 * np.sin(200 * days)))


def new_bank():
    return DetectorBank(size=len(LEVELS), interval_seconds=900, interval=FIRST)


@pytest.mark.parametrize("version", [1, 3])
def test_an_upgrade_raises_no_alarm_of_its_own_and_misses_none(version):
    """Each file is what that release's `new_bank()` saved after the stored intervals."""
    bank, counts = new_bank(), traffic()
    bank.load(Path(__file__).with_name(f"format-{version}-weekly-cycles.saved").read_bytes())
    assert [alarm for row in counts[STORED:-12] for alarm in bank.advance(row).tolist()] == []
    alarms = np.concatenate([bank.advance(row) for row in counts[-12:]])
    assert sorted(alarms[["series", "direction"]].tolist()) == [(video, 1) for video in range(len(LEVELS))]
    assert np.sort(alarms, order="series")["mean_after"] == pytest.approx(3 * counts[: 28 * DAY].mean(axis=0), rel=0.2)
