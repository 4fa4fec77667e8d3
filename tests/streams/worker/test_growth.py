"""The input gets more partitions while workers run."""

import zlib
from itertools import cycle

import orjson
import pytest
from aiokafka.partitioner import murmur2

from benchmarks.harness.traffic import MINUTE_MS, START_MS, expected_messages, shifting_rows
from benchmarks.harness.waiting import wait_until
from rcpd import Adaptive
from rcpd.tracking.settings import Settings
from rcpd_streams.kafka.topics import grow_topic

pytestmark = pytest.mark.kafka

ROWS = shifting_rows(60, 300)
END_MS = START_MS + 300 * MINUTE_MS + 5000
EXPECTED = expected_messages(Settings(MINUTE_MS, Adaptive()), [*ROWS, ("clock", END_MS, 0)])


def send(pipeline, rows, *known_partitions, hashed=lambda key: murmur2(key) & 0x7FFFFFFF):
    """As producers that take turns, each of which knows of so many partitions."""
    producer = pipeline.producer()
    for (video, time_ms, views), partitions in zip(rows, cycle(known_partitions)):
        value = orjson.dumps({"timestamp": time_ms, "views": views})
        producer.produce(pipeline.input, value, video, hashed(video.encode()) % partitions)
    assert producer.flush(60) == 0


def grow(pipeline, partitions):
    grow_topic(pipeline.cluster, pipeline.input, partitions)
    pipeline.partitions = partitions


def finish(pipeline):
    pipeline.close_intervals(END_MS)
    pipeline.wait_until_drained()
    return pipeline.change_points()


def test_from_four_to_eight_partitions_under_traffic_nothing_is_lost_and_eight_workers_read(pipeline):
    pipeline.partitions = 4
    pipeline.options += ["--idle-after=1h", "--session-timeout=20s"]
    workers = [pipeline.start_worker(name=name) for name in "ab"]
    pipeline.wait_until_shared(*workers)
    send(pipeline, ROWS[:6000], 4)
    pipeline.wait_until_drained()
    send(pipeline, ROWS[6000:7000], 4)
    grow(pipeline, 8)
    send(pipeline, ROWS[7000:9000], 4, 8)  # for a while, one producer has not yet heard of it
    workers += [pipeline.start_worker(name=name) for name in "cdefgh"]
    pipeline.wait_until_shared(*workers, timeout=240)
    send(pipeline, ROWS[9000:], 8)
    assert finish(pipeline) == EXPECTED
    assert pipeline.dead_letters() == []


@pytest.mark.parametrize(("options", "partitions"), [([], 4), (["--repartition"], 3)], ids=["keyed", "repartitioned"])
def test_a_reset_after_the_growth_gives_the_same_change_points_again(pipeline, options, partitions):
    worker = pipeline.start_worker(*options)
    send(pipeline, ROWS[:6000], 2, hashed=zlib.crc32)
    pipeline.wait_until_drained()
    worker.stop()
    grow(pipeline, partitions)
    send(pipeline, ROWS[6000:], partitions, hashed=zlib.crc32)
    for runs in (1, 2):
        if runs == 2 or not options:
            assert pipeline.reset("--yes").returncode == 0
            pipeline.output += "-again"
        worker = pipeline.start_worker(*options)
        pipeline.wait_until_shared(worker)
        assert finish(pipeline) == EXPECTED
        worker.stop()


def test_growth_to_no_multiple_is_refused_and_the_advice_gives_the_right_result(pipeline):
    worker = pipeline.start_worker()
    send(pipeline, ROWS[:6000], 2)
    pipeline.wait_until_drained()
    grow(pipeline, 3)
    send(pipeline, ROWS[6000:], 3)
    assert "`rcpd reset --app-id" in (advice := worker.refusal())
    assert "start them with --repartition" in advice
    assert pipeline.reset("--yes").returncode == 0
    pipeline.output += "-again"
    pipeline.wait_until_shared(pipeline.start_worker("--repartition"))
    assert finish(pipeline) == EXPECTED


def test_a_new_app_on_a_topic_that_has_grown_is_warned(pipeline):
    send(pipeline, ROWS[:600] + [(f"other-{number}", START_MS + 10 * MINUTE_MS, 1) for number in range(300)], 2)
    grow(pipeline, 4)
    worker = pipeline.start_worker()
    wait_until(lambda: "THE TOPIC HAD 2 PARTITIONS" in worker.log(), "the warning")
