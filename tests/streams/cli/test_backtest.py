import json
import re
import shlex

import numpy as np
import pytest

from benchmarks.harness.pipeline import REPOSITORY
from rcpd.rfc3339 import format_time
from rcpd_streams.input.times import parse_time
from rcpd_streams.scale.backtest.policies import Steps, by_hpa, overload
from rcpd_streams.scale.rule import Rule

COLUMNS, NOON = "video_id,timestamp,views", 1_700_049_600
DAILY = ["--capacity", 100 / 86_400, "--hold-down=10d", "--headroom=1"]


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
    assert table(rcpd("backtest", file, "--capacity=1", "--hold-down=1h", "--start-up=30m").out) == {
        "rcpd": ["46.0", "11.25%", "1", "4"],
        "HPA rule": ["46.0", "11.25%", "1", "4"],
        "HPA rule at equal overload": ["37.0", "11.25%", "1", "3"],
        "fixed for the peak": ["40.0", "0.00%", "0", "0"],
    }


def test_the_hpa_rule_rises_at_once_and_falls_after_its_window():
    steps = by_hpa(np.array([4, 4.3, 8, 1.6, 1.6, 1.6, 1.6]), 0.8, 3, Rule(1, 9, 1))
    assert (steps.times.tolist(), steps.caches.tolist()) == ([0, 1, 3, 6], [1, 5, 9, 2])


def test_a_cache_serves_after_its_start_up_and_stops_at_once():
    steps = Steps(np.array([0, 0.5, 2, 2.25]), np.array([1.0, 3, 2, 3]))
    assert overload(np.full(4, 3.0), steps, start_up=1) == 2 * 1.5 + 1 * 1.25


def write(tmp_path, header, rows):
    (file := tmp_path / "views.csv").write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
    return file


def actions_in(result):
    assert result.status == 0, result.err
    return list(map(json.loads, result.out.splitlines()))


def test_with_no_least_cache_a_video_with_two_views_a_minute_still_has_one(rcpd, tmp_path):
    counts = enumerate(np.random.default_rng(0).poisson(2, 600))
    file = write(tmp_path, COLUMNS, (("a", NOON + 60 * at, views) for at, views in counts))
    assert float(table(rcpd("backtest", file, "--capacity=1", "--min-caches=0").out)["rcpd"][1][:-1]) < 2


def test_a_common_fall_that_the_workers_believe_meets_the_brake(rcpd, tmp_path):
    rows = ((video, NOON + 60 * at, 1200 if at < 60 else 60) for at in range(120) for video in "abc")
    options = ["--capacity=1", "--headroom=1", "--max-caches=50", "--format=jsonl"]
    result = rcpd("backtest", write(tmp_path, COLUMNS, rows), *options)
    caches = [each["caches"] for each in actions_in(result) if each["video_id"] == "a"]
    assert caches[:4] == [21, 19, 18, 17]
    assert "brake" in result.err


@pytest.mark.parametrize("options", [[], ["--pool=a,b,c,d,e,f"]])
def test_a_surge_in_single_requests_is_acted_on_within_its_interval(rcpd, tmp_path, options):
    seconds = [second for second in range(1260) for _ in range(2 if second < 1205 else 20)]
    file = write(tmp_path, "video_id,timestamp", (("a", NOON + second) for second in seconds))
    actions = actions_in(rcpd("backtest", file, "--interval=1m", "--capacity=5", "--format=jsonl", *options))
    first = next(each for each in actions if each["caches"] > 2)
    assert 1205 < parse_time(first["at"]) / 1000 - NOON <= 1225


def test_each_site_has_its_own_pool_and_bytes_fill_it(rcpd, tmp_path):
    sizes = {("film", "FRA"): 12, ("clip", "FRA"): 0.1, ("film", "AMS"): 0.1}  # megabits a second
    rows = ((v, NOON + 60 * at, 100, site, int(n * 7.5e6)) for at in range(10) for (v, site), n in sizes.items())
    words = ["backtest", write(tmp_path, COLUMNS + ",pop,size", rows), "--capacity=10Mbit/s", "--site-field=pop"]
    assert "needs --bytes-field" in rcpd(*words).err
    words.append("--bytes-field=size")
    action = {"video_id": "film", "site": "FRA", "at": format_time(1000 * (NOON + 60)), "caches": 2}
    assert actions_in(rcpd(*words, "--format=jsonl")) == [action]
    words.append("--pool=a,b,c,d")
    assert actions_in(rcpd(*words, "--format=jsonl")) == [action | {"servers": ["a", "b"]}]
    assert rcpd(*words, "--format=csv").out.splitlines()[1] == f"film,{action['at']},2,a b,FRA"
    assert actions_in(rcpd(*words, "--format=jsonl", "--site=AMS")) == []
    assert "no site 'LHR'" in rcpd(*words, "--site=LHR").err
    assert rcpd(*words).out.splitlines()[-2].split() == ["(all)", "round", "robin", "12", "4.00", "0.00%", "0"]


def test_the_pool_table_adds_up(rcpd, tmp_path):
    file = write(tmp_path, COLUMNS, (("a", NOON + 60 * at, 12_000) for at in range(10)))
    assert table(rcpd("backtest", file, "--capacity=100", "--pool=a,b,c,d,e,f,g,h", "--cache-keeps=0").out) == {
        "rcpd": ["37", "3.70", "5.00%", "1"],
        "plain hashing": ["10", "1.00", "50.00%", "0"],
        "round robin": ["80", "8.00", "0.00%", "0"],
        "bounded loads": ["70", "7.00", "0.00%", "0"],
    }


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


@pytest.mark.parametrize("page", ["pool.md", "scale.md"])
def test_the_docs_show_what_the_samples_give(rcpd, tmp_path, monkeypatch, page):
    text = (REPOSITORY / "docs" / page).read_text()
    line, shown = re.search(r"^rcpd (backtest .*?)\n.*?```text\n(.*?)```", text, re.DOTALL | re.MULTILINE).groups()
    monkeypatch.chdir(tmp_path)
    assert rcpd(*shlex.split(line.replace("samples/", f"{REPOSITORY}/samples/"))).out == shown
    assert (tmp_path / line.split()[-1]).read_bytes().startswith(b"\x89PNG")
