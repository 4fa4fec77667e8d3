import csv
import gzip
import json
import subprocess

import pytest

from rcpd_streams.input.dialect import Dialect
from rcpd_streams.input.files.spelling import Spelling
from rcpd_streams.output.plot import MOST_PANELS, draw
from tests.support.files import read_bytes

DAY_MS = 86_400_000


def records(outcome):
    assert outcome.status == 0, outcome.err
    return [json.loads(line) for line in outcome.out.splitlines()]


@pytest.mark.parametrize("command", [["detect"], ["detect", "--preset", "paper"], ["segment"]])
def test_a_rise_and_a_fall_are_found_and_a_flat_video_is_left_alone(rcpd, daily_file, command):
    found = records(rcpd(*command, daily_file(), "--interval", "1d", "--format", "jsonl"))
    assert sorted((change["video_id"], change["direction"], change["changed_at"]) for change in found) == [
        ("fall", "down", "2020-05-30T00:00:00Z"),
        ("rise", "up", "2020-05-30T00:00:00Z"),
    ]


def test_segment_gives_levels_and_sizes(rcpd, daily_file):
    (shift,) = records(rcpd("segment", daily_file(), "--interval", "1d", "--format", "jsonl", "--video", "rise"))
    measures = [shift[name] for name in ("mean_before", "mean_after", "relative_change")]
    assert measures == pytest.approx([101, 901, 800 / 101], rel=1e-3)


@pytest.mark.parametrize("command", ["detect", "segment"])
def test_csv_holds_what_json_does(rcpd, daily_file, command):
    arguments = [command, daily_file(), "--interval", "1d", "--format"]
    expected = [{name: str(value) for name, value in record.items()} for record in records(rcpd(*arguments, "jsonl"))]
    assert list(csv.DictReader(rcpd(*arguments, "csv").out.splitlines())) == expected != []


def test_ids_stay_inert_in_every_output(rcpd, daily_file, tmp_path):
    ids = ["=1+1", "\x1b[31mred\x9b", r"$\nonsense$ 動画"]
    arguments = ["detect", daily_file(dict.fromkeys(ids, (100, 900))), "--interval", "1d", "--format"]
    assert {change["video_id"] for change in records(rcpd(*arguments, "jsonl"))} == set(ids)
    for output_format in ("table", "jsonl", "csv"):
        assert all(line.isprintable() for line in rcpd(*arguments, output_format).out.split("\n"))
    assert ",'=1+1," in rcpd(*arguments, "csv").out
    assert rcpd(*arguments, "table", "--plot", tmp_path / "out.png").status == 0
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


def test_a_plot_of_many_videos_leads_with_the_largest_change(rcpd, daily_file):
    path = daily_file({**{f"flat-{number}": (5000, 5000) for number in range(30)}, "rise": (100, 900)})
    changes = records(rcpd("detect", path, "--interval", "1d", "--format", "jsonl"))
    table = read_bytes(path.read_bytes(), Dialect(), Spelling()).table
    panels = draw(table, DAY_MS, table.video_ids, changes).axes
    assert (len(panels), panels[0].get_title("left")) == (MOST_PANELS, "rise")
    lines = {line.get_label(): list(line.get_ydata()) for line in panels[0].lines}
    assert (len(lines["up"]), lines["down"]) == (1, [])
    assert lines["level"][:2] == pytest.approx([101, 901], rel=1e-3)


def test_bad_rows_are_reported_and_change_nothing_else(rcpd, daily_file):
    arguments = ["detect", path := daily_file(), "--interval", "1d"]
    clean = rcpd(*arguments)
    path.write_text(path.read_text() + "\nrise,2020-02-01,n/a,0\nrise,2999-01-01,5,0\n")
    status, out, err = rcpd(*arguments)
    assert (status, out) == (0, clean.out)
    assert all(words in err for words in ("line 782: views", "line 783: timestamp is in the future", "2 of 782 rows"))
    assert rcpd(*arguments, "--strict")[:2] == (1, "")


def test_an_interval_shorter_than_the_files_step_gets_a_warning(rcpd, daily_file):
    assert "--interval 1d" in rcpd("segment", daily_file(), "--interval", "12h").err


def test_gzip_on_standard_input_gives_the_same(rcpd, start, daily_file):
    process = start("detect", "-", "--interval", "1d", stdin=subprocess.PIPE)
    process.communicate(gzip.compress(daily_file().read_bytes()), 120)
    assert process.out.read_text() == rcpd("detect", daily_file(), "--interval", "1d").out
