import os
import re
import signal

import psutil
import pytest

from benchmarks.harness.waiting import wait_until

pytestmark = pytest.mark.kafka


@pytest.fixture
def demo(start, tmp_path):
    """Starts a demo, and checks afterwards that it left nothing behind."""
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    environment = {**os.environ, "TMPDIR": str(scratch)}
    yield lambda *arguments: start("demo", *arguments, env=environment, cwd=scratch, start_new_session=True)
    assert list(scratch.iterdir()) == []
    assert not [one for one in psutil.process_iter(["cmdline"]) if str(scratch) in " ".join(one.info["cmdline"] or [])]


def test_the_demo_finds_the_changes_in_its_traffic_and_spreads_a_hot_video(demo):
    process = demo()
    assert process.wait(300) == 0, process.err.read_text()
    changes, loads, result = process.out.read_text().split("\n\n")
    assert result == "Found 13 of 13 true changes, with 0 false alarms.\n"
    kinds = {(video, site): kind for video, site, kind in re.findall(r"(\S+) +(\S+) +up +(\S+)", changes)}
    assert (kinds["premiere", "(all)"], kinds["slow-burn", "(all)"]) == ("new", "drift")
    assert {site for video, site in kinds if video == "local-hit"} == {"(all)", "sin"}
    assert re.search(r"local-hit +sin +is spread over the caches \w, \w", changes)
    percentages = list(map(int, re.findall(r"(\d+)%", loads)))
    assert max(percentages[::2]) > 150 > 100 > max(percentages[1::2])


def test_the_demo_of_a_file_gives_what_detect_gives(demo, rcpd, daily_file):
    heading, *rows = (path := daily_file()).read_text().splitlines()
    path.write_text("\n".join([f"{heading},colo", *(f"{row},{'fra' if 'rise' in row else ''}" for row in rows)]))
    arguments = [path, "--site-field", "colo", "--interval", "1d", "--preset", "paper", "--window", "30"]
    process = demo(*arguments)
    assert process.wait(300) == 0, process.err.read_text()
    expected = rcpd("detect", *arguments).out.splitlines()
    assert sorted(process.out.read_text().splitlines()) == sorted(expected)
    assert len(expected) >= 3
    assert "SITE" in expected[0]


@pytest.mark.parametrize(
    ("send", "number", "children"),
    [(os.killpg, signal.SIGINT, 4), (os.kill, signal.SIGTERM, 1)],
    ids=["Ctrl-C once the workers run", "SIGTERM while Kafka starts"],
)
def test_an_interrupted_demo_cleans_up(demo, send, number, children):
    process = demo()
    wait_until(lambda: len(psutil.Process(process.pid).children()) >= children, "its processes")
    send(process.pid, number)
    assert process.wait(60) == 130
    assert "Traceback" not in process.err.read_text()
