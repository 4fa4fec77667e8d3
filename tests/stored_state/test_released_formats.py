"""State that a release has stored opens in every later one. Never write a released format's files again.

`python -m tests.stored_state.test_released_formats` writes the files for a new format.
"""

import base64
import gzip
import json
import tempfile
from pathlib import Path

import pytest
from confluent_kafka import Producer

from rcpd import Detector
from rcpd.presets import PRESETS
from rcpd_streams.broker import Broker
from rcpd_streams.ports import free_port
from rcpd_streams.worker.rows import FORMAT
from rcpd_streams.worker.topics import CHANGELOG_CONFIG
from tests.support.pipeline import Pipeline
from tests.support.traffic import MINUTE_MS, START_MS

FOLDER = Path(__file__).parent
STORED_MINUTES = 120
OPTIONS = ["--interval", "1m", "--forget-after", "1h"]
every_file = pytest.mark.parametrize("file", sorted(FOLDER.glob("format-*.json.gz")), ids=lambda file: file.name)


def views(minutes, levels):
    return [(video, START_MS + at * MINUTE_MS, level + at % 7) for at in minutes for video, level in levels.items()]


def test_the_present_format_has_its_files():
    assert all((FOLDER / f"format-{FORMAT}-{preset}.json.gz").exists() for preset in PRESETS)


@pytest.mark.kafka
@every_file
def test_a_worker_goes_on_from_a_stored_changelog(broker, tmp_path, file):
    stored = json.loads(gzip.decompress(file.read_bytes()))
    with Pipeline(broker.address, tmp_path, 1, [*OPTIONS, "--preset", stored["preset"]]) as pipeline:
        # The stored offset must exist. Were these messages read again, they would be dead letters.
        pipeline.send([("already-read", 0, 1)] * stored["offset"])
        (input_topic,) = pipeline.cluster.describe(pipeline.input)
        pipeline.cluster.ensure_topic(pipeline.changelog, 1, CHANGELOG_CONFIG)
        producer = Producer(pipeline.cluster.config())
        for key, row in stored["rows"].items():
            value = base64.b64decode(row).replace(stored["input_id"].encode(), input_topic.id.encode())
            producer.produce(pipeline.changelog, value, key, partition=0)
        assert producer.flush(60) == 0
        # Each of these looks steady to a detector that has lost its past.
        levels = {"rises": 2000, "falls": 20, "steady-ü": 200, "forgotten": 200}
        pipeline.send(views(range(STORED_MINUTES, STORED_MINUTES + 20), levels))
        pipeline.start_worker()
        pipeline.wait_until_drained()
        found = sorted((change["video_id"], change["direction"]) for change in pipeline.change_points())
        assert found == [("falls", "down"), ("forgotten", "up"), ("rises", "up")]
        assert pipeline.dead_letters() == []


@every_file
def test_a_detector_goes_on_from_a_saved_state(file):
    stored = json.loads(gzip.decompress(file.read_bytes()))
    detector = Detector(PRESETS[stored["preset"]]())
    detector.load(base64.b64decode(stored["detector"]))
    (change,) = filter(None, map(detector.update, [2000] * 20))
    assert (change.direction, change.changed_index) == ("up", STORED_MINUTES)
    assert change.mean_before == pytest.approx(203, abs=3)


def write(broker, folder, preset):
    rows = views([0], {"forgotten": 1}) + views(range(STORED_MINUTES), {"rises": 200, "falls": 200, "steady-ü": 200})
    with Pipeline(broker.address, folder, 1, [*OPTIONS, "--preset", preset]) as pipeline:
        pipeline.send(rows)
        pipeline.start_worker(name=preset)
        pipeline.wait_until_drained()
        changelog = {record.key().decode(): record.value() for record in pipeline.read(pipeline.changelog)}
        (input_topic,) = pipeline.cluster.describe(pipeline.input)
    detector = Detector(PRESETS[preset]())
    for _, _, count in views(range(STORED_MINUTES), {"one": 200}):
        detector.update(count)
    stored = {
        "preset": preset,
        "input_id": input_topic.id,
        "offset": len(rows),
        "rows": {key: base64.b64encode(row).decode() for key, row in changelog.items()},
        "detector": base64.b64encode(detector.save()).decode(),
    }
    with (FOLDER / f"format-{FORMAT}-{preset}.json.gz").open("xb") as file:
        file.write(gzip.compress(json.dumps(stored, indent=1).encode(), mtime=0))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, Broker(free_port(), Path(scratch, "kafka")) as kafka:
        for name in PRESETS:
            write(kafka, Path(scratch), name)
