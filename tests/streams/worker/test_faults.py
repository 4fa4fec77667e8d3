"""The short form of benchmarks/faults."""

import pytest

from benchmarks.faults.run import BROKER_PROPERTIES, FaultRun
from rcpd_streams.local.broker import Broker
from rcpd_streams.local.ports import free_port

pytestmark = pytest.mark.kafka


def test_faults_leave_no_trace_in_the_output(tmp_path):
    faults = ["kill-at-results-sent", "kill-at-committed", "corrupt-folder", "freeze", "kill-at-claimed", "broker-kill"]
    with Broker(free_port(), tmp_path / "kafka", BROKER_PROPERTIES) as broker:
        outcome = FaultRun(broker, tmp_path, seed=1).run(faults)
    assert (outcome.missing, outcome.extra) == (0, 0)
    assert min(outcome.change_points, outcome.demand, outcome.dead_letters, outcome.aborted_batches) > 0


def test_a_broken_checkpoint_is_caught(broker, tmp_path):
    assert FaultRun(broker, tmp_path, seed=1, break_checkpoint=True).run(["kill-at-results-sent"]).extra > 0
