"""Three brokers, with the short form of benchmarks/faults."""

import signal

import pytest
from confluent_kafka.admin import AlterConfigOpType, ConfigEntry, ConfigResource

from benchmarks.faults.run import BROKER_PROPERTIES, FaultRun
from benchmarks.harness.brokers import ThreeBrokers
from benchmarks.harness.pipeline import Pipeline
from benchmarks.harness.traffic import START_MS
from benchmarks.harness.waiting import wait_until
from rcpd_streams.kafka.topics import describe, ensure_topic, topic_config

pytestmark = [pytest.mark.kafka, pytest.mark.xdist_group("three-brokers")]


@pytest.fixture(scope="module")
def brokers(tmp_path_factory):
    with ThreeBrokers(tmp_path_factory.mktemp("brokers"), BROKER_PROPERTIES) as three:
        yield three


def configure(cluster, topic, name, value):
    change = ConfigEntry(name, value, incremental_operation=AlterConfigOpType.SET)
    resource = ConfigResource(ConfigResource.Type.TOPIC, topic, incremental_configs=[change])
    cluster.admin().incremental_alter_configs([resource])[resource].result()
    wait_until(lambda: topic_config(cluster, topic)[name] == value, "the setting")


def test_topics_get_three_replicas_which_a_reset_keeps_and_one_replica_is_reported(brokers, tmp_path, rcpd):
    with Pipeline(brokers.address, tmp_path) as pipeline:
        cluster, changelog = pipeline.cluster, pipeline.changelog
        ensure_topic(cluster, pipeline.rejected, 2, replicas=1)
        worker = pipeline.start_worker("--broker", f"PLAINTEXT://{brokers.nodes[1].address},")
        pipeline.wait_until_shared(worker)
        created = describe(cluster, pipeline.input, pipeline.output, pipeline.demand_topic, changelog)
        assert [topic.replicas for topic in created] == [3] * 4
        status, out, _ = rcpd("status", "--broker", brokers.address, "--app-id", pipeline.app_id)
        assert (status, out.count("has one replica"), pipeline.rejected in out) == (3, 1, True)
        assert wait_until(lambda: worker.get("/workers")[1]["workers"][0]["warnings"], "the warning")[0] in out
        worker.stop()

        configure(cluster, changelog, "compression.type", "zstd")
        settings = topic_config(cluster, changelog)
        assert pipeline.reset("--yes").returncode == 0
        assert (describe(cluster, changelog)[0].replicas, topic_config(cluster, changelog)) == (3, settings)


@pytest.mark.slow
def test_a_worker_starts_beside_a_frozen_broker_and_takes_over_without_the_one_that_it_was_given(brokers, tmp_path):
    first_node = brokers.nodes[1]
    with Pipeline(brokers.address, tmp_path) as pipeline:
        staying = pipeline.start_worker("--broker", first_node.address)
        pipeline.wait_until_shared(staying)
        first_node.send_signal(signal.SIGSTOP)
        try:
            leaving = pipeline.start_worker(name="b")
            pipeline.wait_until_shared(staying, leaving, timeout=240)
            leaving.stop()
            pipeline.wait_until_shared(staying)
            pipeline.send([("a", START_MS, 1)])
            pipeline.wait_until_drained()
        finally:
            first_node.send_signal(signal.SIGCONT)


@pytest.mark.slow
def test_faults_leave_no_trace_in_the_output_or_the_scalers_numbers(brokers, tmp_path):
    faults = ["lose-a-sites-logs", "kill-at-results-sent", "kill-transaction-coordinator", "corrupt-folder"]
    faults += ["lose-most-logs", "freeze", "lost-quorum", "lose-all-logs", "kill-at-committed"]
    outcome = FaultRun(brokers, tmp_path, seed=1).run(faults)
    assert (outcome.missing, outcome.extra, outcome.wrong_scaler_numbers, outcome.inexact_recoveries) == (0, 0, 0, 0)
    assert min(outcome.change_points, outcome.demand, outcome.dead_letters, outcome.aborted_batches) > 0
    assert min(outcome.early_rises, outcome.site_demand, outcome.totals) > 0


@pytest.mark.slow
def test_a_broken_checkpoint_is_caught(brokers, tmp_path):
    assert FaultRun(brokers, tmp_path, seed=1, break_checkpoint=True).run(["kill-at-results-sent"]).extra > 0
