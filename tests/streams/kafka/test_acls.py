import json
from pathlib import Path

import pytest

from benchmarks.harness.pipeline import REPOSITORY, Pipeline
from benchmarks.harness.traffic import MINUTE_MS, START_MS
from benchmarks.harness.waiting import wait_until
from rcpd_streams.local.ports import free_port

pytestmark = [pytest.mark.kafka, pytest.mark.xdist_group("secured")]


def documented_acls(command):
    """(resource type, name, operation), from the table in the docs."""
    page = (REPOSITORY / "docs/security.md").read_text().partition("## ACLs")[2].replace("`", "")
    rows = [line.strip("| ").split(" | ") for line in page.splitlines() if line.startswith(f"| {command} |")]
    return [
        (kind.upper().replace(" ", "_"), name, operation.replace("Configs", "_Configs").upper())
        for _, kind, names, operations in rows
        for name in names.split(", ")
        for operation in operations.split(", ")
    ]


def login(secured, acls):
    user = ["--sasl-username", secured.new_user(acls), "--sasl-password-file", "password"]
    return ["--broker", secured.addresses["sasl"], "--sasl-mechanism", "scram-sha-256", *user]


def test_each_command_works_with_the_acls_in_the_docs(secured, rcpd, start, daily_file, tmp_path):
    def as_documented(command, *options):
        return [command, *login(secured, documented_acls(command)), *options]

    options = ["--interval=1d", "--repartition", "--partitions=1", f"--data-dir={tmp_path}/a"]
    worker = start(*as_documented("worker", *options, f"--web-port={free_port()}"))
    wait_until(lambda: "assigned" in worker.err.read_text() or worker.poll() is not None, "the worker")
    assert worker.poll() is None, worker.err.read_text()
    scale = start(*as_documented("scale", "--capacity=0.002", "--command=true"))
    assert rcpd(*as_documented("produce", daily_file())).status == 0
    wait_until(lambda: scale.out.read_text() or scale.poll() is not None, "an action")
    assert "Following the demand" in scale.err.read_text()
    wait_until(lambda: "rise" in rcpd(*as_documented("demand")).out, "the demand")
    wait_until(lambda: "rise" in rcpd(*as_documented("consume", "--from-beginning", "--exit-at-end")).out, "a change")

    consumed = rcpd(*as_documented("consume", "--from-beginning", "--exit-at-end"))
    assert "warning" not in consumed.err
    assert rcpd(*as_documented("rejected")).status == 0
    assert "with 1 worker" in rcpd(*as_documented("status")).out
    for process in (worker, scale):
        process.terminate()
        assert process.wait(60) == 0
        assert "warning" not in process.err.read_text().lower()
    assert "is reset" in rcpd(*as_documented("reset", "--yes")).out


def acls_for(pipeline, command, withheld):
    names = {"views": pipeline.input, "change-points": pipeline.output, "views-rejected": pipeline.rejected}
    names["change-points-demand*"] = f"{pipeline.demand_topic}*"
    return [
        (kind, names.get(name, name.replace("rcpd", pipeline.app_id)), operation)
        for kind, name, operation in documented_acls(command)
        if not withheld(kind, name, operation)
    ]


@pytest.mark.parametrize("left", [[], ["CREATE", "DESCRIBE_CONFIGS", "DESCRIBE"]], ids=["none", "all but the use"])
def test_an_app_that_may_not_use_the_demand_topic_runs_and_says_so_once(secured, start, tmp_path, left):
    def login_of(command):
        acls = acls_for(pipeline, command, lambda _, name, operation: "demand" in name and operation not in left)
        return login(secured, acls + [("TOPIC", pipeline.demand_topic, "DESCRIBE")] * bool(left))

    with Pipeline(secured.address, tmp_path, partitions=1) as pipeline:
        worker = pipeline.start_worker(*login_of("worker"), f"--sasl-password-file={Path.cwd()}/password")
        pipeline.wait_until_shared(worker)
        names = [f"--topic={pipeline.output}", f"--group={pipeline.app_id}-scale"]
        scale = start("scale", *login_of("scale"), *names, "--capacity=5", "--command=true")
        pipeline.send(("a", START_MS + at * MINUTE_MS, 100 if at < 30 else 900) for at in range(40))
        wait_until(lambda: scale.out.read_text() or scale.poll() is not None, "an action")
        assert json.loads(scale.out.read_text()) == {"video_id": "a", "caches": 6}, scale.err.read_text()
        for log in (worker.log(), scale.err.read_text()):
            (warning,) = (line for line in log.splitlines() if "warning" in line.lower())
            assert pipeline.demand_topic in warning


@pytest.mark.parametrize(
    ("withheld", "cause"),
    [
        (("TOPIC", "views", "READ"), "look up topic"),
        (("GROUP", "rcpd", "READ"), "grant this worker Read"),
        (("TRANSACTIONAL_ID", "rcpd-*", "WRITE"), "Transactional Id"),
    ],
)
def test_a_worker_names_what_it_is_not_allowed(secured, certificates, tmp_path, withheld, cause):
    with Pipeline(secured.address, tmp_path, partitions=1) as pipeline:
        acls = acls_for(pipeline, "worker", lambda *acl: acl == withheld)
        worker = pipeline.start_worker(*login(secured, acls), f"--sasl-password-file={certificates}/password")
        assert cause in worker.refusal()
