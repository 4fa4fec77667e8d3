"""An upgrade from each release, with that release's own code as the git history has it."""

import functools
import io
import subprocess
import sys
import tarfile
from pathlib import Path

import numpy as np
import orjson
import pytest

from benchmarks.harness.pipeline import REPOSITORY, Pipeline
from rcpd import DetectorBank
from rcpd.state.formats import FORMAT
from rcpd_streams.worker.storage.recovery import INEXACT
from rcpd_streams.worker.storage.rows import from_row

SITES_AND_BYTES = ["--site-field=site", "--bytes-field=bytes"]
HOUR_MS, FIRST_HOUR = 3_600_000, 480_000
STORED_HOURS, QUIET_HOURS = 6 * 24 + 7, 48
LEVELS = np.geomspace(100, 100_000, 12)
# What 16f326c's DetectorBank(size=12, interval_seconds=3600, interval=FIRST_HOUR) saved after the stored hours.
SAVED_BANK = Path(__file__).with_name("format-1-daily-cycles.saved")


def traffic():
    """(hours, videos): a daily cycle that would raise alarms if it were lost, and at the end a rise by three times."""
    hours = np.arange(STORED_HOURS + QUIET_HOURS + 8)[:, None]
    shape = np.exp(0.8 * np.sin(2 * np.pi * (hours / 24 + np.arange(len(LEVELS)) / len(LEVELS))))
    rates = LEVELS * shape / shape[:24].mean(axis=0) * np.where(hours < STORED_HOURS + QUIET_HOURS, 1, 3)
    return np.rint(rates * (1 + 0.05 * np.sin(hours * 2.1)))


def play(pipeline, hours):
    """Returns the change points that these hours add. A worker with no options for sites or bytes ignores them."""
    earlier, producer = pipeline.change_points(), pipeline.producer()
    for hour in hours:
        for video, views in enumerate(traffic()[hour].astype(int).tolist()):
            for site, own in (("AMS", views // 2), ("FRA", views - views // 2)):
                fields = {"timestamp": (FIRST_HOUR + hour) * HOUR_MS, "views": own, "site": site, "bytes": 1000 * own}
                producer.produce(pipeline.input, orjson.dumps(fields), f"v{video:02}")
    pipeline.close_intervals((FIRST_HOUR + hours.stop) * HOUR_MS + 60_000, producer)
    pipeline.wait_until_drained(300)
    return [change for change in pipeline.change_points() if change not in earlier]


def is_in_mid_rotation(pipeline):
    """Whether every partition's stored detectors are some intervals behind. Format 1 has no rotation."""
    missed = {
        row.partition(): row.value() for row in pipeline.read(pipeline.changelog) if row.key() == b"missed-steps/0"
    }
    return len(missed) == pipeline.partitions and all(max(from_row(row)) >= 3 for row in missed.values())


@pytest.fixture(scope="module")
def released_rcpd(tmp_path_factory):
    @functools.cache
    def launcher(release):
        archive = subprocess.run(["git", "archive", release, "core", "streams"], cwd=REPOSITORY, capture_output=True)
        if archive.returncode:
            pytest.skip(f"this clone lacks commit {release}")
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder := tmp_path_factory.mktemp(release), filter="data")
        paths = [str(folder / name) for name in ("core", "streams")]
        setup = f"import sys; sys.path[:0] = {paths}"
        return [sys.executable, "-c", f"{setup}; from rcpd_streams.cli import main; main()"]

    return launcher


def test_a_saved_bank_goes_on_with_its_levels_and_cycles():
    bank = DetectorBank(size=len(LEVELS), interval_seconds=3600)
    bank.load(SAVED_BANK.read_bytes())
    alarms = [bank.advance(counts) for counts in traffic()[STORED_HOURS:]]
    assert not any(map(len, alarms[:QUIET_HOURS]))
    rises = np.sort(np.concatenate(alarms[QUIET_HOURS:]), order="series")
    assert rises["mean_before"] == pytest.approx(LEVELS, rel=0.15)
    assert rises["mean_after"] == pytest.approx(3 * LEVELS, rel=0.25)


def store_with(pipeline, release, launcher):
    """Returns the release's running worker, and the first hour that it has not counted."""
    old, hour = pipeline.start_worker(launcher=launcher), STORED_HOURS
    pipeline.wait_until_shared(old, timeout=300)
    assert play(pipeline, range(hour))
    while release != "16f326c" and not is_in_mid_rotation(pipeline):
        play(pipeline, range(hour, hour := hour + 1))
    return old, hour


def assert_the_levels_and_cycles_are_known(pipeline, hour):
    quiet = play(pipeline, range(hour, STORED_HOURS + QUIET_HOURS))
    assert [change for change in quiet if "site" not in change or not change["mean_before"]] == []
    rises = [each for each in play(pipeline, range(STORED_HOURS + QUIET_HOURS, len(traffic()))) if "site" not in each]
    rises.sort(key=lambda change: change["video_id"])
    assert [change["mean_before"] for change in rises] == pytest.approx(LEVELS, rel=0.15)
    assert [change["mean_after"] for change in rises] == pytest.approx(3 * LEVELS, rel=0.25)
    at_sites = [orjson.loads(value) for _, value, _ in pipeline.demand(pipeline.sites_topic) if value]
    assert len({(each["video_id"], each["site"]) for each in at_sites if each["plan_bytes"]}) == 2 * len(LEVELS)
    assert pipeline.dead_letters() == []
    assert not any(INEXACT in worker.log() for worker in pipeline.workers)


@pytest.fixture
def pipeline(broker, tmp_path):
    with Pipeline(broker.address, tmp_path, options=["--interval", "1h", "--session-timeout", "4s"]) as pipeline:
        yield pipeline


@pytest.mark.kafka
@pytest.mark.xdist_group("releases")
@pytest.mark.parametrize("release", ["16f326c", "183620e"])
def test_workers_take_over_from_a_release_and_then_add_sites_and_bytes(pipeline, released_rcpd, release):
    old, hour = store_with(pipeline, release, released_rcpd(release))
    # A new worker joins and reads the changelog. Then the old one is replaced, on its own data folder.
    joining = pipeline.start_worker(name="b")
    pipeline.wait_until_shared(old, joining)
    assert old.stop() == 0
    upgraded = pipeline.start_worker(name="a")
    pipeline.wait_until_shared(joining, upgraded)
    assert play(pipeline, range(hour, hour + 24)) == []
    assert joining.stop() == upgraded.stop() == 0

    with_sites = pipeline.start_worker(*SITES_AND_BYTES)
    assert_the_levels_and_cycles_are_known(pipeline, hour + 24)
    assert with_sites.stop() == 0
    assert f"has format {FORMAT}" in pipeline.start_worker(launcher=released_rcpd(release)).refusal()


@pytest.mark.kafka
@pytest.mark.xdist_group("releases")
@pytest.mark.parametrize("release", ["16f326c", "183620e"])
def test_sites_and_bytes_can_come_with_the_upgrade_itself(pipeline, released_rcpd, release):
    old, hour = store_with(pipeline, release, released_rcpd(release))
    assert old.stop() == 0
    pipeline.start_worker(*SITES_AND_BYTES)
    assert_the_levels_and_cycles_are_known(pipeline, hour)
