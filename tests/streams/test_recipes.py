"""Every recipe in the docs, as it is written there."""

import json
import os
import re
import shlex
import shutil
import signal
import subprocess
from collections import Counter
from contextlib import closing, suppress
from http.client import HTTPConnection
from urllib.parse import quote

import pytest

from benchmarks.harness.pipeline import RCPD, REPOSITORY, WorkerProcess, read_topic
from benchmarks.harness.waiting import wait_until
from rcpd_streams.cli import segment
from rcpd_streams.cli.options.file import Source
from rcpd_streams.kafka.cluster import Cluster
from rcpd_streams.local.ports import free_port
from tests.support.schemas import validator

NGINX = shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin")


def rising(scale):
    return [2 * scale] * 14 + [9 * scale] * 7


NOON, MIDNIGHT = "2026-03-01T12:14:00Z", "2026-03-15T00:00:00Z"
# For each sample: when the first video's views jump, and each video's counts from its first view on.
TRUTH = {
    "player.jsonl": (NOON, {"1001": rising(1), "2002": [1] * 21}),
    "cloudflare.jsonl": (NOON, {"trailer": rising(20), "lecture": [10] * 21}),
    "fastly.jsonl": (NOON, {"café": rising(2), "lecture": [1] * 21}),
    "cloudfront.tsv": (NOON, {"trailer": rising(40), "lecture": [20] * 21}),
    **dict.fromkeys(["edge.log", "cloudfront-standard.log"], (NOON, {"trailer": rising(2), "lecture": [1] * 21})),
    **dict.fromkeys(
        ["access.log", "alb.log", "haproxy.log", "debezium.jsonl"],
        (NOON, {"trailer": rising(1), "lecture": [1] * 21}),
    ),
    "prometheus.json": (NOON, {"trailer": rising(100), "lecture": [100] * 21}),
    "wikimedia.tsv": ("2026-03-01T14:00:00Z", {"東京": rising(100), "Αθήνα": [100] * 21}),
    "youtube-reporting.csv": (MIDNIGHT, {"aB3dE5fG7hI": rising(100), "0071e5NAxyz": [1, 0] * 10 + [1]}),
    "youtube-studio.csv": (MIDNIGHT, {"-aB3dE5fG7h": rising(100), "zY9xW8vU7tS": [100] * 21}),
    "youtube-polls.jsonl": (MIDNIGHT, {"aB3dE5fG7hI": rising(120), "zY9xW8vU7tS": [120] * 21}),
    "video-columns.csv": (MIDNIGHT, {"trailer": rising(100), "lecture": [100] * 18}),
    "time-columns.csv": (MIDNIGHT, {"trailer": rising(100), "lecture": [100] * 18}),
}
# The jump is at the second site.
SITES = dict.fromkeys(["cloudflare.jsonl", "fastly.jsonl", "cloudfront.tsv", "cloudfront-standard.log"], ("AMS", "FRA"))
SITES["edge.log"] = ("ams", "fra")
MANIFEST_BYTES, SEGMENT_BYTES = 900, 2_000_000
BLOCKS = re.findall(r"```sh\n(.*?)\n```", (REPOSITORY / "docs" / "recipes.md").read_text("utf-8"), re.DOTALL)
LINES = [block.replace("\\\n", "").splitlines() for block in BLOCKS]


def sample_in(line):
    return re.search(r"samples/(\S+)", line)[1]


FILE_RECIPES = {sample_in(line): shlex.split(line)[2:] for lines in LINES for line in lines if "rcpd detect" in line}
WORKER_RECIPES = {
    sample_in(lines[0]): lines for lines in LINES if "rcpd worker" in lines[-1] and "samples/" in lines[0]
}


@pytest.fixture(autouse=True)
def _in_the_clone(monkeypatch):
    monkeypatch.chdir(REPOSITORY)


def assert_is_the_jump(changes, sample):
    changed_at, counts = TRUTH[sample]
    video, series = next(iter(counts.items()))
    expected = [[video, None, "up", changed_at, series[0], series[-1]]]
    if sample in SITES:
        elsewhere = series[0] / 4
        expected.append([video, SITES[sample][1], "up", changed_at, series[0] - elsewhere, series[-1] - elsewhere])
    fields = ("video_id", "site", "direction", "changed_at", "mean_before", "mean_after")
    assert (
        sorted(([change.get(name) for name in fields] for change in changes), key=lambda each: each[1] or "")
        == expected
    )


def test_each_sample_has_a_recipe():
    assert FILE_RECIPES.keys() == TRUTH.keys() == {path.name for path in (REPOSITORY / "samples").glob("*.*")}


@pytest.mark.parametrize("sample", TRUTH)
def test_detect_finds_the_jump(rcpd, sample):
    status, out, _ = rcpd("detect", *FILE_RECIPES[sample], "--format", "jsonl")
    assert status == 0
    changes = list(map(json.loads, out.splitlines()))
    if sample.endswith("-columns.csv"):  # there the lecture is released three days in
        release = changes.pop(0)
        assert (release["video_id"], release["kind"], release["mean_after"]) == ("lecture", "new", 100)
    assert_is_the_jump(changes, sample)
    validator("change-point").validate(changes[0])


@pytest.mark.parametrize("sample", TRUTH)
def test_segment_gets_the_right_counts(rcpd, monkeypatch, sample):
    analysed, analyse = [], segment.segment
    monkeypatch.setattr(segment, "segment", lambda counts, **more: analysed.append(counts) or analyse(counts, **more))
    assert rcpd("segment", *FILE_RECIPES[sample]).status == 0
    assert [counts[:, 0].tolist() for counts in analysed] == [series for _, series in sorted(TRUTH[sample][1].items())]


@pytest.mark.parametrize("sample", SITES)
def test_a_cdns_recipe_gets_its_sites_and_all_bytes(rcpd, monkeypatch, sample):
    tables, read = [], Source.read_for
    monkeypatch.setattr(Source, "read_for", lambda *given: tables.append(read(*given)) or tables[-1])
    assert rcpd("segment", *FILE_RECIPES[sample]).status == 0
    segments = (REPOSITORY / "samples" / sample).read_text().count(str(SEGMENT_BYTES))
    total = tables[0].counts.sum() * MANIFEST_BYTES + segments * SEGMENT_BYTES
    assert (tuple(tables[0].site_names), tables[0].sizes.sum()) == (SITES[sample], total)


def test_totals_that_are_read_as_counts_bring_a_warning(rcpd):
    assert "add --running-totals" in rcpd("detect", "samples/youtube-polls.jsonl", "--time-field", "polled_at").err


@pytest.mark.kafka
@pytest.mark.parametrize("sample", ["cloudfront.tsv", "youtube-polls.jsonl", "time-columns.csv"])
def test_produce_sends_the_right_counts_as_plain_views(rcpd, broker, sample):
    assert rcpd("produce", *FILE_RECIPES[sample], "--broker", broker.address, "--topic", sample).status == 0
    totals = Counter()
    for record in read_topic(Cluster(broker.address), sample):
        validator("view").validate(view := json.loads(record.value()))
        totals[record.key().decode()] += view["views"]
    assert totals == {video: sum(series) for video, series in TRUTH[sample][1].items()}


@pytest.mark.kafka
@pytest.mark.skipif(not (shutil.which("kcat") and shutil.which("jq")), reason="needs kcat and jq")
@pytest.mark.parametrize("sample", WORKER_RECIPES)
def test_a_worker_gets_the_right_counts_and_finds_the_jump(broker, tmp_path, sample):
    sending, working = WORKER_RECIPES[sample]
    subprocess.run(sending.replace("127.0.0.1:9092", broker.address), shell=True, check=True)
    variables = {"RCPD_BROKER": broker.address, "RCPD_OUTPUT_TOPIC": f"{sample}-changes", "RCPD_IDLE_AFTER": "1s"}
    command = [*RCPD, *shlex.split(working)[1:]]
    worker = WorkerProcess(command, tmp_path / "data", tmp_path / "log", env=os.environ | variables)

    def published():
        return [json.loads(record.value()) for record in read_topic(Cluster(broker.address), f"{sample}-changes")]

    def counts(video):
        worker.recovered_partitions()
        status, body = worker.get(f"/videos/{quote(video)}")
        return [count["views"] for count in body["recent_counts"]] if status == 200 else []

    try:
        for video, series in TRUTH[sample][1].items():
            wait_until(lambda video=video: len(counts(video)) >= 19, "the intervals to close")
            assert counts(video)[:19] == series[:19]
        wait_until(lambda: len(published()) > (sample in SITES), "the change points")
        assert_is_the_jump(changes := published(), sample)
        validator("change-point").validate(changes[0])
        assert "DON'T MATCH" not in worker.log()
    finally:
        worker.process.kill()


@pytest.mark.kafka
@pytest.mark.skipif(not (NGINX and shutil.which("kcat")), reason="needs nginx and kcat")
def test_a_live_nginx_log_leads_to_a_change_point(broker, tmp_path):
    shipping, working = next(lines for lines in LINES if lines[0].startswith("tail"))
    port, log = free_port(), tmp_path / "access.log"
    paths = "".join(f"{kind}_temp_path {kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    (tmp_path / "nginx.conf").write_text(
        f"daemon off; master_process off; pid pid; error_log stderr; events {{}} "
        f"http {{ access_log {log}; {paths} server {{ listen 127.0.0.1:{port}; return 200; }} }}"
    )
    log.touch()
    shipping = shipping.replace("/var/log/nginx/access.log", str(log)).replace("127.0.0.1:9092", broker.address)
    variables = {"RCPD_BROKER": broker.address, "RCPD_OUTPUT_TOPIC": "nginx-changes", "RCPD_GRACE": "1s"}
    command = [*RCPD, *shlex.split(working)[1:], "--interval=1s", "--partitions=1"]
    worker = WorkerProcess(command, tmp_path / "data", tmp_path / "log", env=os.environ | variables)
    processes = [worker.process]

    def watch(video, times):
        for _ in range(times):
            with suppress(ConnectionError), closing(HTTPConnection("127.0.0.1", port)) as connection:
                connection.request("GET", f"/v/{video}/master.m3u8")
                connection.getresponse().read()

    def is_announced():
        watch("premiere", 20)
        return [
            record for record in read_topic(Cluster(broker.address), "nginx-changes") if record.key() == b"premiere"
        ]

    try:
        wait_until(worker.recovered_partitions, "the worker")
        processes.append(subprocess.Popen([NGINX, "-p", tmp_path, "-c", "nginx.conf"], start_new_session=True))
        processes.append(subprocess.Popen(shipping, shell=True, start_new_session=True))
        wait_until(
            lambda: watch("lecture", 1) or len(worker.get("/videos/lecture")[1].get("recent_counts", ())) > 2,
            "the first intervals",
        )
        assert json.loads(wait_until(is_announced, "the change point")[0].value())["direction"] == "up"
    finally:
        worker.process.kill()
        for process in processes[1:]:
            os.killpg(process.pid, signal.SIGKILL)
