"""Trouble upstream, on real Kafka: it raises no alarm, and is reported. tests/core/tracking/test_clock.py has more."""

import json
import time

import numpy as np
import orjson
import pytest

from benchmarks.harness.traffic import MINUTE_MS, START_MS
from benchmarks.harness.waiting import wait_until
from rcpd_streams.common.wall_clock import now_ms
from rcpd_streams.input.times import parse_time
from rcpd_streams.kafka.topics import ensure_topic

pytestmark = pytest.mark.kafka


def rows(start_ms, intervals, interval_ms=MINUTE_MS, rise_at=None, videos=8):
    return [
        (f"v{video}", start_ms + at * interval_ms, 1000 if video == 0 and rise_at and at >= rise_at else 100)
        for at in range(intervals)
        for video in range(videos)
    ]


def marks(pipeline):
    return [(change["video_id"], change["direction"]) for change in pipeline.change_points()]


def problems(rcpd, pipeline):
    out = rcpd("status", "--broker", pipeline.cluster.bootstrap, "--app-id", pipeline.app_id, "--format=jsonl").out
    return " ".join(json.loads(out)["problems"])


def test_a_replay_with_wrong_clocks_in_its_history_gives_only_the_true_change(pipeline):
    pipeline.wait_until_shared(pipeline.start_worker("--interval=1s"))
    producer, history = pipeline.producer(), rows(now_ms() - 720_000, 600, 1000, rise_at=400)
    pipeline.send([*history[:800], ("v3", history[800][1] + 200_000, 1), *history[800:1600]], producer)
    producer.produce(pipeline.input, b"{}", "v1")
    producer.flush(60)
    pipeline.wait_until_drained()
    pipeline.send(history[1600:], producer)
    worker, first_ms = pipeline.workers[0], now_ms() // 1000 * 1000

    def live_intervals():
        nonlocal sent
        while first_ms + 1000 * sent < now_ms():
            pipeline.send([(v, first_ms + 1000 * sent, views) for v, _, views in history[-8:]], producer)
            sent += 1
        counts = worker.get("/videos/v1")[1]["recent_counts"]
        return 6 <= len(counts) < 60

    sent = 0
    wait_until(live_intervals, "live intervals to close")
    assert (marks(pipeline), pipeline.dead_letters()) == ([("v0", "up")], [])


def test_history_that_reached_the_partitions_in_long_runs_is_kept_whole_when_live_views_follow(pipeline):
    pipeline.partitions, first_ms = 4, (now_ms() // MINUTE_MS - 200) * MINUTE_MS
    producer, counts = pipeline.producer(), np.random.default_rng(0).lognormal(4, 0.3, (200, 8)).astype(int)
    for (at, video), views in np.ndenumerate(counts):
        value = orjson.dumps({"video_id": f"v{video}", "timestamp": first_ms + at * MINUTE_MS, "views": int(views)})
        producer.produce(pipeline.input, value, partition=at // 25 % 4)
    for number in range(4 * 16):
        value = orjson.dumps({"video_id": f"v{number // 4 % 8}", "timestamp": now_ms()})
        producer.produce(pipeline.input, value, partition=number % 4)
    assert producer.flush(60) == 0
    pipeline.wait_until_shared(worker := pipeline.start_worker("--repartition"))

    def kept(video):
        recent = (worker.get(f"/videos/v{video}")[1] or {}).get("recent_counts", ())
        return {(parse_time(each["start"]) - first_ms) // MINUTE_MS: each["views"] for each in recent}

    wait_until(lambda: all(198 in kept(video) for video in range(8)), "the history to be counted")
    assert [list(map(kept(video).get, range(145, 199))) for video in range(8)] == counts[145:199].T.tolist()


def test_late_views_are_reported_with_their_cure_and_produce_warns_of_them(pipeline, rcpd, tmp_path):
    pipeline.start_worker("--grace=5s")
    pipeline.send(rows(START_MS, 30))
    pipeline.wait_until_drained()
    assert problems(rcpd, pipeline) == ""
    lines = (f"{video},{time_ms},{views}\n" for video, time_ms, views in rows(START_MS + 20 * MINUTE_MS, 20))
    (file := tmp_path / "views.csv").write_text("video_id,timestamp,views\n" + "".join(lines))
    err = rcpd("produce", file, "--broker", pipeline.cluster.bootstrap, "--topic", pipeline.input).err
    pipeline.wait_until_drained()
    assert f"{len(pipeline.dead_letters())} of these 160 rows will be late" in err
    assert "rejected as late: raise --grace" in problems(rcpd, pipeline)


def test_a_compacted_input_is_reported_and_what_it_lost_is_no_fall(pipeline, rcpd):
    pipeline.partitions, traffic = 1, rows(START_MS, 100, rise_at=90, videos=5)
    compaction = {"cleanup.policy": "compact", "segment.ms": "100", "min.cleanable.dirty.ratio": "0"}
    ensure_topic(pipeline.cluster, pipeline.input, 1, compaction)
    worker = pipeline.start_worker()
    pipeline.wait_until_shared(worker)
    assert "is compacted" in problems(rcpd, pipeline)
    worker.stop()
    # With a key each, these outlive the compaction.
    producer = pipeline.producer()
    for number, (video, time_ms, views) in enumerate(traffic):
        value = orjson.dumps({"video_id": video, "timestamp": time_ms, "views": views})
        producer.produce(pipeline.input, value, video if 150 <= number < 400 else str(number))
    producer.flush(60)

    def is_compacted():
        producer.produce(pipeline.input, b"[]", "roll", timestamp=now_ms())
        producer.flush(60)
        time.sleep(0.2)  # a segment rolls only when a later record comes
        return sum(record.value() != b"[]" for record in pipeline.read(pipeline.input)) == 255

    wait_until(is_compacted, "the compaction")
    pipeline.start_worker()
    pipeline.wait_until_drained()
    assert marks(pipeline) == [("v0", "up")]


def test_a_device_stuck_in_1970_on_a_partition_of_its_own_holds_up_no_other(pipeline, rcpd):
    worker, producer = pipeline.start_worker("--repartition", "--idle-after=2s"), pipeline.producer()
    for video, time_ms, views in rows(START_MS, 60, rise_at=40):
        producer.produce(pipeline.input, orjson.dumps({"timestamp": time_ms, "views": views}), video, partition=0)

    def device_reports():
        worker.recovered_partitions()
        producer.produce(pipeline.input, orjson.dumps({"timestamp": time.monotonic()}), "device", partition=1)
        producer.flush(60)
        return worker.recovered_partitions() and marks(pipeline) and "as late" in problems(rcpd, pipeline)

    wait_until(device_reports, "the change point and the warning")
    assert marks(pipeline) == [("v0", "up")]
