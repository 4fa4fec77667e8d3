"""Partitions' word to each other, on real Kafka."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from types import SimpleNamespace

import pytest

from benchmarks.harness.pipeline import Pipeline
from benchmarks.harness.waiting import wait_until
from rcpd.tracking.wholeness.census import NOTHING
from rcpd_streams.kafka.topics import ensure_topic
from rcpd_streams.worker.census import CensusTopic
from rcpd_streams.worker.routes import Routes

pytestmark = pytest.mark.kafka


def test_a_partition_at_rest_is_passed_over_only_until_new_input_comes(broker, tmp_path):
    with Pipeline(broker.address, tmp_path, 2) as pipeline:
        names = {"app_id": pipeline.app_id, "input_topic": pipeline.input, "census_topic": f"{pipeline.app_id}-census"}
        config = SimpleNamespace(cluster=pipeline.cluster, **names)
        topics = SimpleNamespace(config=config, routes=Routes(2, 2, True), census_id="census", changelog_id="state")
        ensure_topic(pipeline.cluster, pipeline.input, 2)
        ensure_topic(pipeline.cluster, config.census_topic, 1)
        asker, other = (CensusTopic(topics, number, None, lambda: True) for number in range(2))
        with closing(asker), closing(other), ThreadPoolExecutor(1) as thread:
            wait_until(lambda: other.rest(0) or asker.keep_up(0) or asker.save()["resting"], "the word of rest")
            assert asker.ask(10) == []
            pipeline.close_intervals(0)
            asker.note_input()
            answer = thread.submit(asker.ask, 11)
            wait_until(lambda: answer.done() or not asker.save()["resting"], "the rest to be doubted")
            other.tell(11, 12, {"": NOTHING})
            assert answer.result(60) == [{"": NOTHING}]
