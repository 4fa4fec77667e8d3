"""A cluster that sets limits, as a managed one does."""

import json
import sys

import pytest

from benchmarks.harness.admin_requests import limit_producer
from benchmarks.harness.pipeline import Pipeline
from benchmarks.harness.traffic import MINUTE_MS, START_MS
from benchmarks.harness.waiting import wait_until
from rcpd_streams.common.errors import UserError
from rcpd_streams.kafka.cluster import Cluster
from rcpd_streams.kafka.topics import ensure_topic, topic_config
from tests.support.secured_broker import PASSWORD

pytestmark = [pytest.mark.kafka, pytest.mark.xdist_group("secured")]


def test_a_topic_is_created_without_the_tuning_that_the_cluster_refuses(secured, caplog):
    kept = {"cleanup.policy": "compact", "segment.ms": "600000"}
    ensure_topic(secured.cluster, "tuned", 1, kept | {"segment.bytes": "1"})
    assert topic_config(secured.cluster, "tuned", own_only=True) == kept
    assert "without segment.bytes" in caplog.text
    with pytest.raises(UserError, match="replication factor"):
        ensure_topic(Cluster(secured.address, replicas=3), "too-many-replicas")


@pytest.mark.slow
def test_a_checkpoint_that_a_quota_holds_up_is_reported_and_gets_more_time(secured, rcpd, tmp_path):
    user = secured.new_user([(kind, "app-*", "ALL") for kind in ("TOPIC", "GROUP", "TRANSACTIONAL_ID")])
    limit_producer(secured.address, user, 150_000)
    login = ["--sasl-mechanism=scram-sha-256", f"--sasl-username={user}", f"--sasl-password={PASSWORD}"]
    patch = "import rcpd_streams.worker.reporting.status as s; s.OVERDUE_SECONDS = 2"
    patch += "; import rcpd_streams.worker.partition as p; p._FIRST_TIMEOUT_SECONDS = 8"
    patch += (
        "; import rcpd_streams.worker.storage.rows as r; r._COMPRESSED_FROM = 99"  # so that the checkpoint is large
    )
    launcher = [sys.executable, "-c", patch + "; from rcpd_streams.cli import main; main()"]
    with Pipeline(secured.address, tmp_path, partitions=1) as pipeline:
        worker = pipeline.start_worker("--broker", secured.addresses["sasl"], *login, launcher=launcher)
        pipeline.wait_until_shared(worker)
        pipeline.send([(f"v{number}", START_MS, 1) for number in range(7500)])
        pipeline.close_intervals(START_MS + MINUTE_MS + 5000)

        def is_reported():
            report = json.loads(
                rcpd("status", "--broker", secured.address, "--app-id", pipeline.app_id, "--format=jsonl").out
            )
            return "has not committed" in str(report["problems"]) and worker.get("/readyz")[0] == 503

        wait_until(is_reported, "the report")
        wait_until(lambda: "ran out of time" in worker.log(), "the timeout")
        pipeline.wait_until_drained()
