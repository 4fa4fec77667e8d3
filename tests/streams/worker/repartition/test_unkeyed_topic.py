"""Workers on a topic that is not keyed by video."""

import signal

import orjson
import pytest

from benchmarks.harness.traffic import MINUTE_MS, START_MS, expected_messages, shifting_rows
from rcpd import Adaptive
from rcpd.tracking.settings import Settings
from rcpd_streams.kafka.topics import delete_topic

pytestmark = pytest.mark.kafka


def send(pipeline, rows, partition):
    producer = pipeline.producer()
    for video, time_ms, views in rows:
        value = orjson.dumps({"video_id": video, "timestamp": time_ms, "views": views})
        producer.produce(pipeline.input, value, partition=partition)
    assert producer.flush(60) == 0


def test_a_lagging_partition_and_a_killed_worker_lose_double_and_delay_no_view(pipeline):
    rows = shifting_rows(40, 300)
    tick = ("clock", START_MS + 301 * MINUTE_MS, 0)
    leading, lagging = [*rows[::2], tick], [*rows[1::2], tick]
    late = ("video-1", START_MS, 5)
    options = ["--repartition", "--idle-after", "1h"]
    first, second = (pipeline.start_worker(*options, name=name) for name in "ab")
    pipeline.wait_until_shared(first, second)
    send(pipeline, [*leading[:-1], late, tick], 0)
    send(pipeline, lagging[:3000], 1)
    pipeline.wait_until_drained()
    assert pipeline.change_points()
    second.stop(signal.SIGKILL)  # while it holds the views that are ahead
    send(pipeline, lagging[3000:], 1)

    expected = expected_messages(Settings(MINUTE_MS, Adaptive()), [*rows, tick])
    last_counts = [
        views for video, time_ms, views in rows if time_ms >= START_MS + 240 * MINUTE_MS and video == "video-1"
    ]

    pipeline.wait_until_drained()
    assert [count["views"] for count in first.get("/videos/video-1")[1]["recent_counts"]] == last_counts
    assert pipeline.change_points() == expected
    ((_, value, headers),) = pipeline.dead_letters()
    assert (orjson.loads(value)["views"], headers["reason"], headers["topic"]) == (5, "late", pipeline.input)
    assert "DON'T MATCH" not in first.log()

    delete_topic(pipeline.cluster, pipeline.exchange)
    assert "was deleted or changed" in first.refusal()
