"""State that a release has stored opens in every later one. Never write a released format's files again.

`python -m tests.stored_state.test_released_formats` writes the files for a new format.
"""

import base64
import gzip
import json
import tempfile
from collections import Counter
from pathlib import Path

import pytest
from confluent_kafka import Producer

from benchmarks.harness.pipeline import Pipeline
from benchmarks.harness.traffic import MINUTE_MS, START_MS
from rcpd import Detector
from rcpd.presets import PRESETS
from rcpd.state.formats import FORMAT
from rcpd.tracking.timing.state import NEVER
from rcpd.tracking.views import join_views
from rcpd_streams.kafka.offsets import end_offset
from rcpd_streams.kafka.topics import describe, ensure_topic, partition_count
from rcpd_streams.local.broker import Broker
from rcpd_streams.local.ports import free_port
from rcpd_streams.worker.repartition.parcels import Parcel, pack
from rcpd_streams.worker.storage.recovery import INEXACT
from rcpd_streams.worker.storage.rows import HEAD_KEY, format_of, from_row, to_row
from rcpd_streams.worker.topics import CHANGELOG_CONFIG

FOLDER = Path(__file__).parent
STORED_MINUTES = 120
OPTIONS = ["--interval", "1m", "--forget-after", "1h"]
KINDS = {preset: ["--preset", preset] for preset in PRESETS} | {
    "repartitioned-totals": ["--repartition", "--running-totals"],
    "repartitioned-sites": ["--repartition", "--site-field", "site", "--bytes-field", "bytes"],
}
BEFORE = {"rises": 200, "falls": 200, "steady-ü": 200}
AFTER = {"rises": 2000, "falls": 20, "steady-ü": 200, "forgotten": 200}  # each steady to a detector that lost its past
FILES = sorted(FOLDER.glob("format-*.json.gz"))


def views(minutes, levels):
    return [(video, START_MS + at * MINUTE_MS, level + at % 7) for at in minutes for video, level in levels.items()]


def traffic(options):
    """The rows that the stored state has seen, and those that follow."""
    seen = views([0], {"forgotten": 1}) + views(range(STORED_MINUTES), BEFORE)
    rows, totals = seen + views(range(STORED_MINUTES, STORED_MINUTES + 20), AFTER), Counter()
    if "--running-totals" in options:
        rows = [(video, time_ms, totals.update({video: count}) or totals[video]) for video, time_ms, count in rows]
    return rows[: len(seen)], rows[len(seen) :]


def send(pipeline, rows):
    """Every message has a site and bytes, which mean nothing without their options."""
    producer = pipeline.producer()
    for video, time_ms, count in rows:
        value = {"timestamp": time_ms, "views": count, "site": "FRA", "bytes": 1000 * count}
        producer.produce(pipeline.input, json.dumps(value), video)
    assert producer.flush(60) == 0


def load(file):
    return json.loads(gzip.decompress(file.read_bytes()))


def test_the_present_format_has_its_files():
    assert all(FOLDER / f"format-{FORMAT}-{kind}.json.gz" in FILES for kind in KINDS)
    # With steps to take again, a change to what the detector computes fails the next test until it has a new format.
    for preset in PRESETS:
        rows = load(FOLDER / f"format-{FORMAT}-{preset}.json.gz")["rows"]
        assert any(from_row(base64.b64decode(rows["missed-steps/0"])))


@pytest.mark.kafka
@pytest.mark.parametrize("file", FILES, ids=lambda file: file.name)
def test_a_worker_goes_on_from_a_stored_changelog(broker, tmp_path, file):
    stored = load(file)
    with Pipeline(broker.address, tmp_path, 1, stored["options"]) as pipeline:
        # The stored offset must exist. Were these messages read again, they would be dead letters.
        pipeline.send([("already-read", 0, 1)] * stored["offset"])
        producer = Producer(pipeline.cluster.config())
        for parcel in stored["parcels"]:
            ensure_topic(pipeline.cluster, pipeline.exchange, 1)
            producer.produce(pipeline.exchange, base64.b64decode(parcel), partition=0)
        ensure_topic(pipeline.cluster, pipeline.changelog, 1, CHANGELOG_CONFIG)
        new_ids = topic_ids(pipeline)
        for key, row in stored["rows"].items():
            value = base64.b64decode(row)
            for old, new in zip(stored["topic_ids"], new_ids, strict=True) if key == HEAD_KEY else ():
                value = to_row(bytes(from_row(value)).replace(old.encode(), new.encode()), format_of(value))
            producer.produce(pipeline.changelog, value, key, partition=0)
        assert producer.flush(60) == 0
        send(pipeline, traffic(stored["options"])[1])
        worker = pipeline.start_worker()
        pipeline.wait_until_drained()
        found = sorted((each.get("site", ""), each["video_id"], each["direction"]) for each in pipeline.change_points())
        sites = ["", "FRA"] if "--site-field" in stored["options"] else [""]
        changes = [("falls", "down"), ("forgotten", "up"), ("rises", "up")]
        assert found == [(site, *change) for site in sites for change in changes]
        assert pipeline.dead_letters() == []
        assert INEXACT not in worker.log()
        recent = [count["views"] for count in worker.get("/videos/steady-%C3%BC")[1]["recent_counts"]]
        assert recent == [200 + at % 7 for at in range(STORED_MINUTES + 18 - 60, STORED_MINUTES + 18)]


@pytest.mark.parametrize("file", [file for file in FILES if "preset" in load(file)], ids=lambda file: file.name)
def test_a_detector_goes_on_from_a_saved_state(file):
    stored = load(file)
    detector = Detector(PRESETS[stored["preset"]]())
    detector.load(base64.b64decode(stored["detector"]))
    (change,) = filter(None, map(detector.update, [2000] * 20))
    assert (change.direction, change.changed_index) == ("up", STORED_MINUTES)
    assert change.mean_before == pytest.approx(203, abs=3)


def topic_ids(pipeline):
    return [topic.id for topic in describe(pipeline.cluster, pipeline.input, pipeline.exchange) if topic]


def as_text(data):
    return base64.b64encode(data).decode()


def parcels_by_offset(pipeline):
    """An empty parcel takes the offset of each of Kafka's own markers."""
    if not partition_count(pipeline.cluster, pipeline.exchange):
        return []
    parcels = {record.offset(): record.value() for record in pipeline.read(pipeline.exchange)}
    empty = pack(Parcel(0, NEVER, join_views([], 1)))
    return [as_text(parcels.get(offset, empty)) for offset in range(end_offset(pipeline.cluster, pipeline.exchange, 0))]


def write(broker, folder, kind):
    options = [*OPTIONS, *KINDS[kind]]
    rows, _ = traffic(options)
    with Pipeline(broker.address, folder, 1, options) as pipeline:
        pipeline.start_worker(name=kind)
        for part in (rows[:-45], rows[-45:-30], rows[-30:]):  # so that the detectors have missed the last steps
            send(pipeline, part)
            pipeline.wait_until_drained()
        stored = {
            "options": options,
            "topic_ids": topic_ids(pipeline),
            "offset": len(rows),
            "rows": {record.key().decode(): as_text(record.value()) for record in pipeline.read(pipeline.changelog)},
            "parcels": parcels_by_offset(pipeline),
        }
    if kind in PRESETS:
        detector = Detector(PRESETS[kind]())
        for _, _, count in views(range(STORED_MINUTES), {"one": 200}):
            detector.update(count)
        stored |= {"preset": kind, "detector": as_text(detector.save())}
    with (FOLDER / f"format-{FORMAT}-{kind}.json.gz").open("xb") as file:
        file.write(gzip.compress(json.dumps(stored, indent=1).encode(), mtime=0))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, Broker(free_port(), Path(scratch, "kafka")) as kafka:
        for name in KINDS:
            write(kafka, Path(scratch), name)
