"""An upgrade from the last release, with that release's own code as the git history has it."""

import io
import subprocess
import sys
import tarfile
from pathlib import Path

import numpy as np
import pytest

from benchmarks.harness.pipeline import REPOSITORY, Pipeline
from rcpd import DetectorBank
from rcpd.state.formats import FORMAT

RELEASE = "16f326c"
HOUR_MS, FIRST_HOUR = 3_600_000, 480_000
STORED_HOURS, QUIET_HOURS = 6 * 24 + 7, 48
LEVELS = np.geomspace(100, 100_000, 12)
# What the release's DetectorBank(size=12, interval_seconds=3600, interval=FIRST_HOUR) saved after the stored hours.
SAVED_BANK = Path(__file__).with_name("format-1-daily-cycles.saved")


def traffic():
    """(hours, videos): a daily cycle that would raise alarms if it were lost, and at the end a rise by three times."""
    hours = np.arange(STORED_HOURS + QUIET_HOURS + 8)[:, None]
    shape = np.exp(0.8 * np.sin(2 * np.pi * (hours / 24 + np.arange(len(LEVELS)) / len(LEVELS))))
    rates = LEVELS * shape / shape[:24].mean(axis=0) * np.where(hours < STORED_HOURS + QUIET_HOURS, 1, 3)
    return np.rint(rates * (1 + 0.05 * np.sin(hours * 2.1)))


def rows(hours):
    return [
        (f"v{video:02}", (FIRST_HOUR + hour) * HOUR_MS, int(views))
        for hour in hours
        for video, views in enumerate(traffic()[hour])
    ]


@pytest.fixture
def released_rcpd(tmp_path):
    archive = subprocess.run(["git", "archive", RELEASE, "core", "streams"], cwd=REPOSITORY, capture_output=True)
    if archive.returncode:
        pytest.skip(f"this clone lacks commit {RELEASE}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(tmp_path / "release", filter="data")
    paths = [str(tmp_path / "release" / folder) for folder in ("core", "streams")]
    return [sys.executable, "-c", f"import sys; sys.path[:0] = {paths}; from rcpd_streams.cli import main; main()"]


def test_a_saved_bank_goes_on_with_its_levels_and_cycles():
    bank = DetectorBank(size=len(LEVELS), interval_seconds=3600)
    bank.load(SAVED_BANK.read_bytes())
    alarms = [bank.advance(counts) for counts in traffic()[STORED_HOURS:]]
    assert not any(map(len, alarms[:QUIET_HOURS]))
    rises = np.sort(np.concatenate(alarms[QUIET_HOURS:]), order="series")
    assert rises["mean_before"] == pytest.approx(LEVELS, rel=0.15)
    assert rises["mean_after"] == pytest.approx(3 * LEVELS, rel=0.25)


@pytest.mark.kafka
def test_workers_take_over_from_the_release_which_then_refuses_their_state(broker, tmp_path, released_rcpd):
    with Pipeline(broker.address, tmp_path, options=["--interval", "1h", "--session-timeout", "4s"]) as pipeline:

        def play(hours):
            pipeline.send(rows(hours))
            pipeline.close_intervals((FIRST_HOUR + hours.stop) * HOUR_MS + 60_000)
            pipeline.wait_until_drained()
            return [change for change in pipeline.change_points() if change not in earlier]

        old, earlier = pipeline.start_worker(launcher=released_rcpd), []
        pipeline.wait_until_shared(old)
        earlier = play(range(STORED_HOURS))
        assert earlier
        assert "kind" not in earlier[0]
        # A new worker joins and reads the changelog. Then the old one is replaced, on its own data folder.
        joining = pipeline.start_worker(name="b")
        pipeline.wait_until_shared(old, joining)
        assert old.stop() == 0
        upgraded = pipeline.start_worker(name="a")
        pipeline.wait_until_shared(joining, upgraded)

        assert play(range(STORED_HOURS, STORED_HOURS + QUIET_HOURS)) == []
        rises = sorted(play(range(STORED_HOURS + QUIET_HOURS, len(traffic()))), key=lambda change: change["video_id"])
        assert [change["mean_before"] for change in rises] == pytest.approx(LEVELS, rel=0.15)
        assert [change["mean_after"] for change in rises] == pytest.approx(3 * LEVELS, rel=0.25)
        assert pipeline.dead_letters() == []

        assert joining.stop() == upgraded.stop() == 0
        assert f"has format {FORMAT}" in pipeline.start_worker(launcher=released_rcpd).refusal()
