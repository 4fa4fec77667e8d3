"""What would give a wrong result gets a message that says what to do."""

import resource
import signal
import socket
import subprocess

import pytest
from confluent_kafka import Producer, TopicPartition

from benchmarks.harness.pipeline import RCPD
from benchmarks.harness.traffic import MINUTE_MS, START_MS, expected_messages, shifting_rows
from rcpd import Adaptive
from rcpd.rfc3339 import format_time
from rcpd.tracking.settings import Settings
from rcpd_streams.kafka.topics import delete_topic, ensure_topic
from rcpd_streams.worker.storage.rows import FORMAT, HEAD_KEY

pytestmark = pytest.mark.kafka
ROWS = shifting_rows(10, 200)
SETTINGS = Settings(MINUTE_MS, Adaptive())


@pytest.fixture
def running(pipeline):
    """A worker that has read the first half of the rows."""
    worker = pipeline.start_worker()
    pipeline.send(ROWS[:1000])
    pipeline.wait_until_drained()
    return worker


def finish(pipeline, *options):
    pipeline.start_worker(*options)
    pipeline.send(ROWS[1000:])
    pipeline.close_intervals(ROWS[-1][1])
    pipeline.wait_until_drained()
    return pipeline.change_points()


def overwrite(pipeline, key, row):
    producer = Producer(pipeline.cluster.config())
    producer.produce(pipeline.changelog, row, key, partition=0)
    assert producer.flush(60) == 0


def test_another_interval_or_preset_is_refused_but_thresholds_may_change(pipeline, running):
    running.stop()
    assert (
        "interval_ms=60000, but this worker has interval_ms=300000"
        in pipeline.start_worker("--interval", "5m").refusal()
    )
    assert "preset=adaptive, but this worker has preset=paper" in pipeline.start_worker("--preset", "paper").refusal()
    # So small a step moves no alarm, so equal results show that the state was kept.
    found = finish(pipeline, "--least-change", str(Adaptive().least_change + 1e-9))
    assert [change["id"] for change in found] == [change["id"] for change in expected_messages(SETTINGS, ROWS)]


def test_a_recreated_input_stops_a_running_worker_and_the_next_until_a_reset(pipeline, running):
    running.process.send_signal(signal.SIGSTOP)  # or its look-ups could make the broker create the topic first
    delete_topic(pipeline.cluster, pipeline.input)
    ensure_topic(pipeline.cluster, pipeline.input, pipeline.partitions)
    running.process.send_signal(signal.SIGCONT)
    assert "recreated" in running.refusal()
    assert "rcpd reset" in pipeline.start_worker().refusal()
    assert pipeline.reset("--yes").returncode == 0
    pipeline.wait_until_shared(pipeline.start_worker())


def test_input_that_expired_unread_is_skipped_only_on_request(pipeline, running):
    running.stop()
    pipeline.send(ROWS[1000:])
    (deleted,) = pipeline.cluster.admin().delete_records([TopicPartition(pipeline.input, 0, -1)]).values()
    deleted.result()
    assert "expired unread. To go on without those views" in pipeline.start_worker().refusal()
    worker = pipeline.start_worker("--skip-expired")
    pipeline.wait_until_drained()
    assert "going on without them" in worker.log()


def test_a_lost_changelog_is_not_taken_for_a_new_app(pipeline, running):
    running.stop()
    delete_topic(pipeline.cluster, pipeline.changelog)
    assert "its state is gone" in pipeline.start_worker().refusal()


def test_damaged_or_newer_state_in_the_changelog_is_refused(pipeline, running):
    running.stop()
    overwrite(pipeline, "ids/0", bytes([FORMAT]) + b"somebody else")
    assert "is damaged" in pipeline.start_worker().refusal()
    overwrite(pipeline, HEAD_KEY, bytes([FORMAT + 1]) + b"from the future")
    assert "upgrade this worker" in pipeline.start_worker().refusal()


def test_a_full_disk_is_named_and_loses_nothing(pipeline, running):
    running.stop()
    worker = pipeline.start_worker(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)))
    assert "is full" in worker.refusal()
    assert finish(pipeline) == expected_messages(SETTINGS, ROWS)


def test_two_workers_cannot_share_a_data_folder(pipeline, running):
    assert "--data-dir of its own" in pipeline.start_worker().refusal()
    assert running.recovered_partitions() == [0, 1]


@pytest.mark.parametrize(
    ("partitions", "config", "complaint"),
    [(2, {"cleanup.policy": "delete"}, "set it to compact"), (5, {"cleanup.policy": "compact"}, "has 5")],
)
def test_a_changelog_that_does_not_fit_is_refused(pipeline, partitions, config, complaint):
    ensure_topic(pipeline.cluster, pipeline.changelog, partitions, config)
    assert complaint in pipeline.start_worker().refusal()


def test_a_session_timeout_that_the_broker_does_not_allow_is_named(pipeline):
    assert "does not allow this --session-timeout" in pipeline.start_worker("--session-timeout", "1d").refusal()


def test_a_taken_web_port_is_named(tmp_path, broker):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        options = ["--broker", broker.address, "--data-dir", tmp_path, "--web-port", str(taken.getsockname()[1])]
        result = subprocess.run([*RCPD, "worker", "--interval", "1m", *options], capture_output=True, text=True)
    assert result.returncode == 1
    assert result.stderr.endswith("choose another --web-port\n")


def test_reset_refuses_while_workers_run_shows_its_plan_and_starts_from_a_time(pipeline):
    producer = pipeline.producer()
    for video, time_ms, views in ROWS:
        producer.produce(pipeline.input, f'{{"views": {views}}}', video, timestamp=time_ms)
    producer.flush(60)
    pipeline.close_intervals(ROWS[-1][1])
    worker = pipeline.start_worker("--interval", "5m", "--output-topic", f"{pipeline.output}-old")
    pipeline.wait_until_drained()
    assert "stop them first" in pipeline.reset("--yes").stderr
    worker.stop()

    from_ms = START_MS + 60 * MINUTE_MS
    unconfirmed = pipeline.reset("--from-time", format_time(from_ms), stdin=subprocess.DEVNULL)
    assert pipeline.changelog in unconfirmed.stdout
    assert "nothing was deleted" in unconfirmed.stderr
    assert all(pipeline.committed_offsets())

    assert pipeline.reset("--from-time", format_time(from_ms), "--yes").returncode == 0
    pipeline.start_worker()
    pipeline.wait_until_drained()
    assert pipeline.change_points() == expected_messages(SETTINGS, [row for row in ROWS if row[1] >= from_ms]) != []
