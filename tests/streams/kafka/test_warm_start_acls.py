import pytest

from benchmarks.harness.pipeline import Pipeline
from tests.streams.kafka.test_acls import acls_for, login

pytestmark = [pytest.mark.kafka, pytest.mark.xdist_group("secured")]


def test_a_workers_acls_do_for_a_warm_start(secured, rcpd, daily_file, tmp_path):
    with Pipeline(secured.address, tmp_path, options=["--interval=1d"]) as pipeline:
        pipeline.send((f"v{number}", (18_262 + 260) * 86_400_000, 1) for number in range(20))
        pipeline.send([("flat", (18_262 + 260) * 86_400_000, 70)])
        user = login(secured, acls_for(pipeline, "worker", withheld=lambda *_: False))
        outcome = rcpd("warm-start", daily_file(), *pipeline.worker_options(), *user)
        assert (outcome.status, "warning" in outcome.err) == (0, False), outcome.err
        assert {change["video_id"] for change in pipeline.change_points()} == {"rise", "fall"}
