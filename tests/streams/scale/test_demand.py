"""Workers, the demand topic and a scaler, on real Kafka."""

import json
import shutil
import subprocess
from urllib.parse import quote

import numpy as np
import pytest
from confluent_kafka import Producer
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.harness.pipeline import Pipeline
from benchmarks.harness.traffic import MINUTE_MS, START_MS
from benchmarks.harness.waiting import wait_until
from rcpd.rfc3339 import format_time
from rcpd_streams.common.wall_clock import now_ms
from rcpd_streams.input.times import parse_time
from rcpd_streams.kafka.topics import delete_topic, ensure_topic, topic_config
from rcpd_streams.local.ports import free_port
from tests.streams.scale.support import ODD_ID, actions_of, get, publish, scale
from tests.support.schemas import validator

pytestmark = pytest.mark.kafka

HOUR_MS, FIRST_HOUR, HOURS = 3_600_000, 480_000, 84


def publish_change(pipeline, video, views):
    producer, now = Producer(pipeline.cluster.config()), format_time(now_ms())
    fields = {"direction": "up", "detected_at": now, "mean_after": views, "interval_seconds": 1}
    producer.produce(pipeline.output, json.dumps({"schema": 1, "video_id": video} | fields))
    assert producer.flush(60) == 0


def test_workers_and_a_scaler_decide_as_the_backtest_does(broker, tmp_path, rcpd, start):
    hours, rng = np.arange(HOURS), np.random.default_rng(0)
    series = {
        "cycle": rng.poisson(20_000 * np.exp(0.8 * np.sin(2 * np.pi * hours / 24))),
        "release": rng.poisson((hours >= 20) * (hours < 70) * 60_000 / (1 + np.abs(hours - 20) / 10)),
    }
    rows = [(v, (FIRST_HOUR + h) * HOUR_MS, int(own[h])) for h in range(HOURS) for v, own in series.items() if own[h]]
    lines = (f"{video},{time_ms},{views}\n" for video, time_ms, views in rows)
    (file := tmp_path / "views.csv").write_text("video_id,timestamp,views\n" + "".join(lines))
    options = ["--capacity=1", "--hold-down=4h", "--max-caches=50"]
    printed = map(json.loads, rcpd("backtest", file, "--interval=1h", "--format=jsonl", *options).out.splitlines())
    expected = [(parse_time(each["at"]), each["video_id"], each["caches"]) for each in printed]
    assert any(at % HOUR_MS for at, _, _ in expected), "no action comes ahead of a known rise"

    with Pipeline(broker.address, tmp_path, 1, ["--interval=1h"]) as pipeline:
        pipeline.start_worker()
        scaler, producer = scale(start, pipeline, "--command=true", *options), pipeline.producer()
        wait_until(lambda: "Following" in scaler.err.read_text(), "the scaler")
        # The scaler asks only for a video's latest number, so it gets the time up to one action after another.
        for at in sorted({at for at, _, _ in expected}):
            closed_ms = at // HOUR_MS * HOUR_MS
            pipeline.send([row for row in rows if row[1] < closed_ms], producer)
            rows = [row for row in rows if row[1] >= closed_ms]
            pipeline.close_intervals(closed_ms + 5_000, producer)
            pipeline.wait_until_drained()
            producer.produce(pipeline.demand_topic, None, "clock", headers={"at": format_time(at + 5_000)})
            producer.flush(60)
            due = sum(each <= at for each, _, _ in expected)
            wait_until(lambda due=due: len(actions_of(scaler)) >= due, f"the actions up to {format_time(at)}")
        found = actions_of(scaler)
        for video in series:
            assert [n for each, n in found if each == video] == [n for _, each, n in expected if each == video]

        values = [json.loads(value) for _, value, _ in pipeline.demand() if value]
        for value in values:
            validator("demand").validate(value)
        assert not validator("demand").is_valid(values[0] | {"ahead": [{"plan": 1}]})
        for change in pipeline.change_points():
            validator("change-point").validate(change)


def test_the_topic_tells_what_is_hot_and_is_filled_again_if_it_is_deleted(pipeline, rcpd):
    def shown(*options):
        out = rcpd(
            "demand", f"--broker={pipeline.cluster.bootstrap}", f"--output-topic={pipeline.output}", *options
        ).out
        return out.splitlines()

    levels = {"=hot": [900] * 6, "warm": [50] * 6, "cold": [1] * 6, "stops": [500] * 3 + [1] * 3}
    pipeline.send((v, START_MS + at * MINUTE_MS, own[at]) for at in range(6) for v, own in levels.items())
    pipeline.close_intervals(START_MS + 6 * MINUTE_MS + 5_000)
    worker = pipeline.start_worker()
    pipeline.wait_until_drained()
    assert topic_config(pipeline.cluster, pipeline.demand_topic)["cleanup.policy"] == "compact"
    assert pipeline.demand()[-2] == (b"stops", None, [("at", format_time(START_MS + 4 * MINUTE_MS).encode())])
    messages = list(map(json.loads, shown("--format=jsonl")))
    assert [(each["video_id"], each["views"]) for each in messages] == [("=hot", 900), ("warm", 50)]
    assert worker.get("/hottest")[1]["videos"] == [each | {"plan_now": each["plan"]} for each in messages]
    assert [line.split()[-1] for line in shown("--top=1")] == ["VIDEO", "=hot"]
    assert shown("--format=csv")[1].startswith("'=hot,")

    delete_topic(pipeline.cluster, pipeline.demand_topic)
    assert "start the worker again" in worker.refusal()
    pipeline.wait_until_shared(pipeline.start_worker())
    assert list(map(json.loads, shown("--format=jsonl"))) == messages


def test_a_scaler_follows_the_level_until_there_is_demand_and_then_the_wall_clock(pipeline, start):
    ensure_topic(pipeline.cluster, pipeline.output, 1)
    publish_change(pipeline, "a", 500)
    scaler = scale(start, pipeline, "--capacity=100", "--hold-down=1s", "--dry-run")
    released = scale(start, pipeline, "--capacity=100", "--headroom=1.4", "--dry-run")
    assert wait_until(lambda: actions_of(scaler), "the level") == [("a", 9)]
    ensure_topic(pipeline.cluster, pipeline.demand_topic, 1)
    wait_until(lambda: "Following" in scaler.err.read_text(), "the new topic")
    publish(pipeline, "a", {0: 300})
    wait_until(lambda: "from 9 caches to 4 in steps" in scaler.err.read_text(), "the demand")
    publish_change(pipeline, "a", 100)
    publish(pipeline, "a", {0: 300, 3: 800})
    wait_until(lambda: ("a", 10) in actions_of(scaler), "the known rise")
    assert actions_of(scaler) == [("a", 9), ("a", 10)]
    assert actions_of(released) == [("a", 7)]


def test_a_scaler_serves_its_numbers_and_a_successor_goes_on_from_them(pipeline, start, monkeypatch):
    monkeypatch.setenv("RCPD_WEB_TOKEN", "sesame")
    options = [
        "--capacity=100",
        "--rule=demand",
        "--headroom=1",
        "--hold-down=1h",
        f"--web-port={(port := free_port())}",
    ]
    first = scale(start, pipeline, *options)
    wait_until(lambda: get(port, "/healthz"), "the port")
    assert [get(port, path, "sesame").status_code for path in ("/readyz", "/caches/a", "/metrics")] == [503] * 3
    ensure_topic(pipeline.cluster, pipeline.demand_topic, 2)
    for video, views in ((ODD_ID, 900), (ODD_ID, 400), ("small", 20)):
        publish(pipeline, video, {0: views})
    ensure_topic(pipeline.cluster, pipeline.output, 1)
    assert wait_until(lambda: actions_of(first), "the action") == [(ODD_ID, 4)]
    first.terminate()
    assert first.wait(60) == 0

    publish(pipeline, ODD_ID, {0: 200})
    scale(start, pipeline, *options)
    wait_until(lambda: get(port, "/readyz"), "the successor")
    held = {"video_id": ODD_ID, "caches": 4}
    assert get(port, f"/caches/{quote(ODD_ID, safe='')}", "sesame").json() == held
    assert get(port, "/caches?id=unheard-of", "sesame").json()["caches"] == 1
    assert get(port, "/caches", "sesame").json() == {"videos": [held], "min_caches": 1}
    text = get(port, "/metrics", "sesame").text
    (wanted,) = (each.samples for each in text_string_to_metric_families(text) if each.name == "rcpd_wanted_caches")
    assert [(each.labels, each.value) for each in wanted] == [({"video_id": ODD_ID}, 4)]
    if shutil.which("promtool"):
        subprocess.run(["promtool", "check", "metrics"], input=text, text=True, check=True)
    assert [get(port, path).status_code for path in ("/caches", "/metrics")] == [401, 401]


def test_the_port_is_guarded_and_is_not_the_one_that_workers_share(rcpd, monkeypatch, tmp_path):
    assert "--web-token" in rcpd("scale", "--capacity=1", "--web-port=1", "--web-host=0.0.0.0").err
    monkeypatch.setenv("RCPD_WEB_PORT", "6066")
    (config := tmp_path / "rcpd.toml").write_text('web-port = 6066\nweb-host = "0.0.0.0"')
    assert "give --webhook" in rcpd("scale", "--capacity=1", "--config", config).err
