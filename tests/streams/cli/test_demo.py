import os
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


def test_the_demo_finds_the_changes_in_its_traffic(demo):
    process = demo()
    assert process.wait(300) == 0, process.err.read_text()
    assert process.out.read_text().splitlines()[-1] == "Found 11 of 11 true changes, with 0 false alarms."
    kinds = {words[0]: words[2] for words in map(str.split, process.out.read_text().splitlines()[1:-2])}
    assert (kinds["premiere"], kinds["slow-burn"]) == ("new", "drift")


def test_the_demo_of_a_file_gives_what_detect_gives(demo, rcpd, daily_file):
    arguments = [daily_file(), "--interval", "1d", "--preset", "paper", "--window", "30"]
    process = demo(*arguments)
    assert process.wait(300) == 0, process.err.read_text()
    expected = rcpd("detect", *arguments).out.splitlines()
    assert sorted(process.out.read_text().splitlines()) == sorted(expected)
    assert len(expected) == 3


@pytest.mark.parametrize(
    ("send", "number", "children"),
    [(os.killpg, signal.SIGINT, 3), (os.kill, signal.SIGTERM, 1)],
    ids=["Ctrl-C once the workers run", "SIGTERM while Kafka starts"],
)
def test_an_interrupted_demo_cleans_up(demo, send, number, children):
    process = demo()
    wait_until(lambda: len(psutil.Process(process.pid).children()) >= children, "its processes")
    send(process.pid, number)
    assert process.wait(60) == 130
    assert "Traceback" not in process.err.read_text()
