import json
import re
import signal
import threading
import uuid
from contextlib import closing
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from confluent_kafka import Producer

from benchmarks.harness.waiting import wait_until
from rcpd_streams.kafka.cluster import Cluster
from rcpd_streams.kafka.offsets import GroupOffsets
from rcpd_streams.kafka.topics import ensure_topic, partition_count
from rcpd_streams.local.broker import Broker
from rcpd_streams.local.ports import LOOPBACK, free_port
from rcpd_streams.scale.store import load_state

pytestmark = pytest.mark.kafka


class Hook(BaseHTTPRequestHandler):
    def do_POST(self):
        request = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.asked += 1
        self.server.answering.wait()
        failing = request["video_id"] in self.server.failing
        if not failing:
            self.server.granted.append((request["video_id"], request["caches"]))
        self.send_response(500 if failing else 204)
        self.end_headers()

    def log_message(self, *_):
        pass


class Scene:
    """A topic of change points, a webhook, and the processes between them."""

    def __init__(self, address, start):
        self.cluster, self.start = Cluster(address), start
        self.topic, self.group = f"changes-{uuid.uuid4().hex}", f"scale-{uuid.uuid4().hex}"
        ensure_topic(self.cluster, self.topic, 1)
        self.producer = Producer(self.cluster.config())
        self.producer.list_topics(self.topic, 60)
        self.hook = ThreadingHTTPServer((LOOPBACK, 0), Hook)
        self.hook.granted, self.hook.failing, self.hook.answering = [], set(), threading.Event()
        self.hook.asked = 0
        self.hook.answering.set()
        threading.Thread(target=self.hook.serve_forever, args=[0.05]).start()

    def publish(self, video, minute, direction="up", **more):
        change = {"schema": 1, "video_id": video, "direction": direction, "mean_after": 30_000, "interval_seconds": 60}
        self.producer.produce(self.topic, json.dumps(change | {"detected_at": f"2026-01-01T00:{minute:02}:00Z"} | more))
        assert self.producer.flush(60) == 0

    def scale(self, *options, says="which knows", **more):
        options += (f"--broker={self.cluster.bootstrap}", f"--topic={self.topic}", f"--group={self.group}")
        webhook = f"--webhook=http://{LOOPBACK}:{self.hook.server_port}/?key=secret"
        process = self.start("scale", webhook, *options, **more)
        wait_until(lambda: says in process.err.read_text() or process.poll() is not None, "the start")
        assert process.poll() is None, process.err.read_text()
        return process

    def committed(self):
        with closing(GroupOffsets(self.cluster, self.group)) as offsets:
            return offsets.read(self.topic, [0])[0] or 0

    def close(self):
        self.hook.answering.set()
        self.hook.shutdown()
        self.hook.server_close()


@pytest.fixture
def scene(broker, start):
    with closing(Scene(broker.address, start)) as made:
        yield made


def test_a_dry_run_leaves_no_trace_and_a_real_one_commits_after_acting(scene):
    scene.publish("a", 1, mean_after="many")
    scene.publish("a", 2)
    dry = scene.scale("--capacity=250", "--dry-run")
    assert json.loads(wait_until(dry.out.read_text, "a result")) == {"video_id": "a", "caches": 4}
    dry.terminate()
    assert dry.wait(60) == 0
    assert "offset 0" in dry.err.read_text()
    assert (scene.hook.granted, scene.committed()) == ([], 0)
    assert partition_count(scene.cluster, f"{scene.group}-state") is None

    scene.hook.answering.clear()
    scene.scale("--capacity=250", "--timeout=2m")
    wait_until(
        lambda: any(row.asked == 4 for row in load_state(scene.cluster, scene.group).rows.values()), "the action"
    )
    assert scene.committed() < 2
    scene.hook.answering.set()
    wait_until(lambda: scene.committed() == 2, "the commit")
    assert scene.hook.granted == [("a", 4)]


@pytest.mark.slow
def test_a_standby_takes_over_from_a_frozen_scaler_which_then_stands_by(scene):
    scene.hook.failing.add("bad")
    scene.publish("bad", 1)
    scene.publish("good", 1)
    first = scene.scale("--rule=step")
    wait_until(lambda: scene.committed() == 2, "the failing video to be set aside")
    assert scene.hook.granted == [("good", 2)]

    second = scene.scale("--rule=step", "--timeout=2s", says="Standing by")
    first.send_signal(signal.SIGSTOP)
    wait_until(lambda: "which knows 2 videos" in second.err.read_text(), "the standby to take over")
    scene.publish("good", 1)
    scene.publish("good", 2)
    first.send_signal(signal.SIGCONT)
    wait_until(lambda: "Standing by" in first.err.read_text(), "the first to stand by")
    log = first.err.read_text()
    assert "set aside" in log
    assert "taken over" in log
    assert "secret" not in log
    scene.hook.failing.clear()
    wait_until(lambda: {("bad", 2), ("good", 3)} <= set(scene.hook.granted), "both videos")
    assert set(scene.hook.granted) == {("bad", 2), ("good", 2), ("good", 3)}
    assert len(first.out.read_text().splitlines()) == 1
    wait_until(lambda: scene.committed() == 4, "the successor's commit")


def test_the_consumer_in_the_docs_runs(scene):
    page = (Path(__file__).parents[3] / "docs" / "scale.md").read_text()
    (source,) = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    scene.publish("a", 1)
    consumer = scene.start(scene.cluster.bootstrap, program=["-c", source.replace("change-points", scene.topic)])
    assert json.loads(wait_until(consumer.out.read_text, "a result")) == ["a", 4]


@pytest.mark.slow
def test_it_outlasts_a_broker_that_is_away_for_longer_than_a_transaction_and_stops_without_one(tmp_path, start):
    patch = (
        "import rcpd_streams.scale.store as s; s._TRANSACTION_SECONDS = 2; from rcpd_streams.cli import main; main()"
    )
    with Broker(free_port(), tmp_path / "kafka") as kafka, closing(Scene(kafka.address, start)) as scene:
        scaler = scene.scale("--rule=step", "--timeout=5s", program=["-c", patch])

        def act_with_no_broker(minute, lose_it):
            scene.hook.answering.clear()
            scene.publish("a", minute)
            wait_until(lambda: scene.hook.asked == minute, "the action")
            lose_it()
            scene.hook.answering.set()
            wait_until(lambda: len(scaler.out.read_text().splitlines()) == minute, "its success")

        act_with_no_broker(1, lambda: kafka.send_signal(signal.SIGSTOP))
        wait_until(lambda: "warning" in scaler.err.read_text(), "the transaction to run out")
        kafka.send_signal(signal.SIGCONT)
        act_with_no_broker(2, kafka.kill)
        assert scene.hook.granted == [("a", 2), ("a", 3)], scaler.err.read_text()
        scaler.terminate()
        assert scaler.wait(60) == 1
        assert len(scaler.err.read_text().splitlines()) < 30
