"""Scalers with pools, on real Kafka."""

import shutil
import subprocess

import pytest

from benchmarks.harness.waiting import wait_until
from rcpd_streams.kafka.topics import ensure_topic
from rcpd_streams.local.ports import free_port
from rcpd_streams.output.demand import sites_topic_for, totals_topic_for
from tests.streams.scale.support import ODD_ID, actions_of, get, publish, scale

pytestmark = pytest.mark.kafka


def create_topics(pipeline):
    demand = pipeline.demand_topic
    for topic in (pipeline.output, demand, sites_topic_for(demand), totals_topic_for(demand)):
        ensure_topic(pipeline.cluster, topic, 1)


def routes(port, site="FRA"):
    answer = get(port, f"/routes?site={site}")
    return answer.json()["routes"] if answer else None


def test_members_come_and_go_and_a_standby_serves_the_same_and_moves_nothing(pipeline, start, tmp_path):
    create_topics(pipeline)
    (file := tmp_path / "pools.toml").write_text('[sites]\nFRA = ["a", "b", "c", "d"]\n"*" = ["x", "y=300"]')
    publish(pipeline, "", {0: 200}, "FRA")
    publish(pipeline, ODD_ID, {0: 90}, "FRA")
    publish(pipeline, "warm", {0: 40}, "FRA")
    publish(pipeline, "cold", {0: 2}, "FRA")
    publish(pipeline, "warm", {0: 900})
    options, ports = ["--capacity=100", f"--pool-file={file}", "--hold-down=1h"], [free_port(), free_port()]
    first = scale(start, pipeline, *options, f"--web-port={ports[0]}")
    placed = wait_until(lambda: routes(ports[0]), "the routes")
    assert placed == {ODD_ID: ["a", "b"], "warm": ["c"]}
    second = scale(start, pipeline, *options, f"--web-port={ports[1]}")
    wait_until(lambda: "Standing by" in second.err.read_text(), "the standby")
    assert actions_of(first) == [(ODD_ID, "FRA", 2, ["a", "b"]), ("warm", "FRA", 1, ["c"])]
    assert (routes(ports[0], "AMS"), get(ports[0], "/routes").status_code) == ({}, 404)

    file.write_text("[sites]\nFRA = [")
    wait_until(lambda: "as they were" in first.err.read_text(), "the warning")
    file.write_text('[sites]\nFRA = ["a", "b", "d", "e"]')
    wait_until(lambda: routes(ports[1]) == placed | {"warm": ["d"]}, "the standby to follow")
    active, standby = (get(port, "/routes?site=FRA") for port in ports)
    assert active.content == standby.content
    assert active.json()["members"] == ["a", "b", "d", "e"]
    assert get(ports[1], "/routes?site=FRA", **{"If-None-Match": active.headers["ETag"]}).status_code == 304
    assert [get(port, "/readyz").json()["active"] for port in ports] == [True, False]
    assert get(ports[1], "/caches/warm?site=FRA").json()["servers"] == ["d"]
    page, metrics = get(ports[1], "/?site=FRA").text, get(ports[1], "/metrics").text
    assert "&lt;i&gt;" in page
    assert "<i>" not in page
    assert 'rcpd_planned_load_ratio{cache="a",site="FRA"} 0.625' in metrics
    if shutil.which("promtool"):
        subprocess.run(["promtool", "check", "metrics"], input=metrics, text=True, check=True)

    first.terminate()
    assert first.wait(60) == 0
    wait_until(lambda: "which knows 2 videos" in second.err.read_text(), "the standby to take over")
    publish(pipeline, "", {0: 800}, "FRA")
    wait_until(lambda: get(ports[1], "/pool?site=FRA").json()["caches"] >= 10, "the wanted size")
    assert all(video == ODD_ID for video, *_ in actions_of(second))


def test_a_site_and_the_network_are_sized_apart_and_a_bandwidth_needs_bytes(pipeline, start):
    create_topics(pipeline)
    publish(pipeline, "a", {0: 900})
    publish(pipeline, "a", {0: 300}, "FRA", bytes_per_view=1000)
    publish(pipeline, "a", {0: 600}, "AMS", bytes_per_view=1000)
    options = ["--rule=demand", "--headroom=1", "--dry-run"]
    network = scale(start, pipeline, *options, "--capacity=100")
    site = scale(start, pipeline, *options, "--capacity=400kbit/s", "--site=FRA")
    lacking = scale(start, pipeline, *options, "--capacity=400kbit/s")
    misspelt = scale(start, pipeline, *options, "--capacity=100", "--site=fra")
    wait_until(lambda: "site fra; other sites are named like 'AMS'" in misspelt.err.read_text(), "a word on the site")
    assert wait_until(lambda: actions_of(network), "the network's") == [("a", 9)]
    assert wait_until(lambda: actions_of(site), "the site's") == [("a", "FRA", 6)]
    wait_until(lambda: "--bytes-field" in lacking.err.read_text(), "the warning")
    assert actions_of(lacking) == []
