"""A long log is summed as it is read, and gives what it would give whole."""

import json
import zipfile

import numpy as np
import pyarrow.json
import pyarrow.parquet
import pytest

from benchmarks.harness.traffic import MINUTE_MS, START_MS
from benchmarks.throughput.log_formats import PATTERN, as_combined, as_json, log_lines
from rcpd_streams.cli.options.file import Source

VIDEOS, MINUTES = 4, 60
OPTIONS = [f"--id-pattern={PATTERN}", "--where=status=200"]


def log(spell):
    """One video rises sixfold half way. Some lines are out of order, and some are no requests."""
    rng, lines = np.random.default_rng(1), []
    for minute in range(MINUTES):
        videos = [f"v{video}" for video in range(VIDEOS) for _ in range(360 if not video and minute >= 30 else 60)]
        times_ms = START_MS + minute * MINUTE_MS + rng.integers(0, MINUTE_MS + 5000, len(videos))
        lines += [*log_lines(rng, times_ms, videos, spell, with_sites=False), "not a request"]
    return [f"{line}\n" for line in lines]


@pytest.fixture
def in_portions(monkeypatch, rcpd):
    """Runs a command on whole files and then in small portions. Returns the rows that it held each time."""

    def run(*arguments):
        held, read = [], Source._read
        monkeypatch.setattr(Source, "_read", lambda *given: held.append(read(*given)) or held[-1])
        whole = rcpd(*arguments)
        for module in ("reader", "sums"):
            monkeypatch.setattr(f"rcpd_streams.input.files.{module}.PORTION_ROWS", 500)
        for name in ("text.BLOCK_CHARACTERS", "delimited.BLOCK_CHARACTERS", "json_records._RECORDS_AT_ONCE"):
            monkeypatch.setattr(f"rcpd_streams.input.files.formats.{name}", 10_000 if "BLOCK" in name else 100)
        assert rcpd(*arguments) == whole
        assert whole.status == 0
        assert "v0" in whole.out
        return tuple(map(len, held))

    return run


def write(folder, form):
    lines, path = log(as_combined if form in ("combined", "folder", "zip") else as_json), folder / "log"
    if form == "folder":
        path.mkdir()
        for start in range(0, len(lines), 900):
            (path / f"{start:06}.log").write_text("".join(lines[start : start + 900]))
    elif form == "zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("access.log", "".join(lines))
    else:
        path.write_text("".join(line for line in lines if form != "Parquet" or line.startswith("{")))
    if form == "Parquet":
        pyarrow.parquet.write_table(pyarrow.json.read_json(path), path)
    return path


@pytest.mark.parametrize("form", ["combined", "JSON", "folder", "zip", "Parquet"])
def test_a_log_in_any_form_is_held_as_its_videos_and_intervals(in_portions, tmp_path, form):
    whole, summed = in_portions("detect", write(tmp_path, form), *OPTIONS, "--format=jsonl")
    assert summed <= VIDEOS * (MINUTES + 1) + 500 < whole / 5


@pytest.mark.parametrize("command", [["backtest", "--capacity=0.5", "--format=csv"], ["segment"]], ids=str)
def test_the_other_commands_sum_it_too_within_a_given_interval(in_portions, tmp_path, command):
    whole, summed = in_portions(*command, write(tmp_path, "combined"), *OPTIONS, "--interval=2m", "--sample-rate=30%")
    assert summed < whole / 4


@pytest.mark.parametrize(
    ("header", "row", "is_summed"),
    [
        ("video_id,timestamp,status", lambda video, at, turn: [video, at + turn, 200 + turn], True),
        ("video_id,timestamp,zuschauer", lambda video, at, turn: None if turn else [video, at, at % 997], False),
    ],
    ids=["events", "counts under another name"],
)
def test_only_a_table_of_events_is_summed(in_portions, tmp_path, header, row, is_summed):
    rows = [header.split(",")]
    for minute, video in np.ndindex(MINUTES * (1 if is_summed else 8), VIDEOS):
        at, is_high = START_MS // 1000 + 60 * minute, not video and minute >= 30
        for each in filter(None, (row(f"v{video}", at, turn) for turn in range(59 if is_high else 9))):
            rows.append(each if is_summed else [*each[:2], each[2] + (9000 if is_high else 2000)])
    (tmp_path / "log").write_text("".join(",".join(map(str, each)) + "\n" for each in rows))
    whole, held = in_portions("detect", tmp_path / "log")
    assert (held < whole / 3) if is_summed else held == whole


def test_a_count_that_first_turns_up_late_is_still_used(in_portions, tmp_path):
    events = [{"video_id": "v0", "timestamp": START_MS + 1000 * second} for second in range(3600)]
    lines = (json.dumps(event | ({"views": 9} if second >= 3000 else {})) for second, event in enumerate(events))
    (tmp_path / "log").write_text("\n".join(lines))
    in_portions("detect", tmp_path / "log", "--format=jsonl")
