import json
import re
import shlex

import numpy as np
import pytest

from benchmarks.harness.pipeline import REPOSITORY
from rcpd_streams.scale.backtest.policies import by_hpa
from rcpd_streams.scale.rule import Rule

DAILY = ["--capacity", 100 / 86_400, "--hold-down=10d"]


def table(out):
    return {name: cells for name, *cells in (re.split(r"\s\s+", line) for line in out.splitlines()[1:])}


def test_it_prints_only_the_actions_in_event_time(rcpd, daily_file):
    status, out, err = rcpd("backtest", daily_file(), *DAILY, "--format=jsonl")
    assert (status, "warning" in err) == (0, False)
    actions = list(map(json.loads, out.splitlines()))
    assert actions[0] == {"video_id": "fall", "at": "2020-01-02T00:00:00Z", "caches": 9}
    assert {each["video_id"]: each["caches"] for each in actions} == {"fall": 1, "rise": 10}
    assert next(each["at"] for each in actions if each["video_id"] == "rise") == "2020-05-31T00:00:00Z"


def test_the_table_adds_up(rcpd, tmp_path):
    rows = (f"a,{1_700_002_800 + 3600 * hour},{3600 * 4}\n" for hour in range(10))
    (file := tmp_path / "views.csv").write_text("video_id,timestamp,views\n" + "".join(rows))
    assert table(rcpd("backtest", file, "--capacity=1", "--hold-down=1h").out) == {
        "rcpd": ["37.0", "7.50%", "1", "3"],
        "HPA rule": ["46.0", "7.50%", "1", "4"],
        "fixed for the peak": ["40.0", "0.00%", "0", "0"],
    }


def test_the_hpa_rule_rises_at_once_and_falls_after_its_window():
    load = np.array([4, 4.3, 8, 1.6, 1.6, 1.6, 1.6])
    assert by_hpa(load, 3, Rule(1, 9, 1)).tolist() == [1, 5, 5, 9, 9, 9, 2]


def test_a_file_cut_short_gets_the_same_actions_up_to_the_cut(rcpd, tmp_path):
    lines = (REPOSITORY / "samples/traffic/five-days.csv").read_text().splitlines()

    def actions(end):
        (file := tmp_path / "views.csv").write_text(
            "\n".join(lines[:1] + [x for x in lines[1:] if x.split(",")[1] < end])
        )
        out = rcpd("backtest", file, "--capacity=20", "--hold-down=30m", "--max-caches=99", "--format=jsonl").out
        return list(map(json.loads, out.splitlines()))

    whole = actions("2027")
    for end in ("2026-03-03T16:50:00Z", "2026-03-05T18:05:00Z"):
        assert actions(end) == [each for each in whole if each["at"] <= end] != []


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ([], "give --capacity"),
        (["--capacity=100"], "nothing to scale; --capacity is in views a second"),
        ([*DAILY, "--max-caches=4"], "load of 9.0 caches, and --max-caches is 4"),
        ([*DAILY, "--demand-floor=500"], "below --demand-floor"),
        ([*DAILY, "--demand-floor=nan"], "demand-floor must be"),
        (DAILY[:2], "--hold-down is less than an interval"),
    ],
)
def test_options_that_make_the_answer_useless_are_named(rcpd, daily_file, options, words):
    assert words in rcpd("backtest", daily_file(), *options).err


def test_the_readme_shows_what_the_sample_gives(rcpd, tmp_path, monkeypatch):
    readme = (REPOSITORY / "README.md").read_text()
    line, shown = re.search(r"^rcpd (backtest .*?)\n```\s+```text\n(.*?)```", readme, re.DOTALL | re.MULTILINE).groups()
    monkeypatch.chdir(tmp_path)
    assert rcpd(*shlex.split(line.replace("samples/", f"{REPOSITORY}/samples/"))).out == shown
    assert (tmp_path / "caches.png").read_bytes().startswith(b"\x89PNG")
