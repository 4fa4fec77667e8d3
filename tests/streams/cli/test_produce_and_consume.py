import json
import signal
import subprocess
import uuid

import pytest
from aiokafka.partitioner import DefaultPartitioner
from confluent_kafka import Producer

from benchmarks.harness.pipeline import Pipeline
from benchmarks.harness.waiting import wait_until
from rcpd_streams.kafka import cluster as cluster_module
from rcpd_streams.kafka.cluster import Cluster
from rcpd_streams.kafka.topics import ensure_topic
from rcpd_streams.local.ports import free_port
from rcpd_streams.output.records import CHANGE_FIELDS

pytestmark = pytest.mark.kafka


@pytest.fixture
def topic():
    return f"topic-{uuid.uuid4().hex}"


def change(video_id):
    return json.dumps({**dict.fromkeys(CHANGE_FIELDS, 1), "video_id": video_id})


def publish(broker, topic, *values):
    producer = Producer(Cluster(broker.address).config())
    for value in values:
        producer.produce(topic, value, partition=0)
    assert producer.flush(60) == 0


def test_views_arrive_in_time_order_on_javas_partitions(broker, start, daily_file, tmp_path):
    path = daily_file({f"video-{number}": (5, 9) for number in range(9)})
    with Pipeline(broker.address, tmp_path) as pipeline:
        options = ["--broker", broker.address, "--topic", pipeline.input, "--partitions", 3, "--metric", "shares"]
        assert start("produce", path, *options).wait(120) == 0
        messages = pipeline.read(pipeline.input)
    assert len(messages) == 9 * 260
    for partition in range(3):
        own = [message for message in messages if message.partition() == partition]
        assert {DefaultPartitioner()(message.key(), [0, 1, 2], [0, 1, 2]) for message in own} == {partition}
        times = [json.loads(message.value())["timestamp"] for message in own]
        assert times == sorted(times)
    last = [json.loads(message.value()) for message in messages if message.key() == b"video-0"][-1]
    assert last == {"video_id": "video-0", "timestamp": "2020-09-16T00:00:00.000Z", "views": 10, "shares": 259}


def test_an_undelivered_message_fails_the_run(broker, start, daily_file, topic):
    ensure_topic(Cluster(broker.address), topic, 1, {"max.message.bytes": "70"})
    process = start("produce", daily_file(), "--broker", broker.address, "--topic", topic)
    assert process.wait(120) == 1
    assert "too large); the broker confirmed 0" in process.err.read_text()


def test_an_unreachable_broker_is_named(rcpd, daily_file, monkeypatch):
    monkeypatch.setattr(cluster_module, "TIMEOUT_SECONDS", 1)
    status, _, err = rcpd("produce", daily_file(), "--broker", address := f"127.0.0.1:{free_port()}")
    assert status == 1
    assert f"no Kafka broker answers at {address}" in err


def test_consume_waits_for_its_topic_and_ends_cleanly(broker, start, topic):
    process = start("consume", "--broker", broker.address, "--topic", topic, "--format", "jsonl")
    wait_until(lambda: "Waiting for topic" in process.err.read_text(), "the wait")
    ensure_topic(Cluster(broker.address), topic, 1)
    publish(broker, topic, b"\xff junk", change("first"))
    wait_until(lambda: process.out.read_text() == change("first") + "\n", "the change point")
    process.send_signal(signal.SIGTERM)
    assert process.wait(60) == 0
    assert "offset 0: it is not a change point" in process.err.read_text()


def test_consume_starts_with_the_next_change_point(broker, start, topic):
    ensure_topic(Cluster(broker.address), topic, 2)
    publish(broker, topic, change("old"))
    process = start("consume", "--broker", broker.address, "--topic", topic)
    wait_until(lambda: "Reading topic" in process.err.read_text(), "the start")
    publish(broker, topic, change("new"))
    wait_until(lambda: "new" in process.out.read_text(), "the change point")
    assert "old" not in process.out.read_text()


def test_consume_shows_only_what_was_committed(broker, start, topic):
    cluster = Cluster(broker.address)
    ensure_topic(cluster, topic, 2)
    producer = Producer(cluster.config(transactional_id=topic))
    producer.init_transactions(60)
    for name, end in (("aborted", producer.abort_transaction), ("committed", producer.commit_transaction)):
        producer.begin_transaction()
        producer.produce(topic, change(name), partition=0)
        producer.flush(60)
        end(60)
    options = ["--topic", topic, "--from-beginning", "--exit-at-end", "--format", "jsonl"]
    process = start("consume", "--broker", broker.address, *options, stdout=subprocess.PIPE, text=True)
    assert (process.communicate(timeout=120)[0], process.returncode) == (change("committed") + "\n", 0)
