"""What `rcpd detect` makes of files that need a guess: the right change point, or a word on what is unsure."""

import bz2
import gzip
import json
import lzma
import zipfile
from datetime import datetime, timedelta

import pyarrow as pa
import pytest

START = datetime(2026, 3, 1)


def lines(header, row, step=timedelta(days=1), count=lambda at, views: views):
    """Video a rises at the twentieth step, and b stays level."""
    levels = [
        (at, video, level + at % 3) for at in range(30) for video, level in (("a", 200 + 700 * (at >= 20)), ("b", 50))
    ]
    return [header, *(row.format(video=v, t=START + at * step, n=count(at, n), at=at) for at, v, n in levels)]


DAILY = "\n".join(lines("video_id,date,views", "{video},{t:%F},{n}")).encode()


@pytest.fixture
def detect(rcpd, tmp_path):
    def run(content, *options):
        if isinstance(content, list):
            content = "\n".join(content).encode()
        if isinstance(content, bytes):
            (tmp_path / "views").write_bytes(content)
        status, out, err = rcpd("detect", tmp_path / "views", "--format=jsonl", *options)
        changes = map(json.loads, out.splitlines())
        return [f"{each['video_id']} {each['direction']} {each['changed_at'][:16]}" for each in changes], err, status

    return run


RISE = ["a up 2026-03-21T00:00"]
RIGHT = {
    "a count by its name": lines("Date,Content,Length,Engaged views", "{t:%F},{video},4{at},{n}"),
    "a count by its shape": lines("Date,Content,Length,Zahl", "{t:%F},{video},40,{n}"),
    "headers in another language": lines("Päivä,Sisältö,Nimi,Kesto,Katselut", "{t:%F},{video},Of {video},40,{n}"),
    "fractions": lines("date;video;views", "{t:%F};{video};{n},25"),
    "quotes": lines("video_id,date,tags,views,text", '{video},{t:%F},"x"|"y",{n},"two\nlines"'),
    "Windows-1252": "\n".join(lines("date;video;views;Länge", "{t:%F};{video};{n};é")).encode("cp1252"),
    "one JSON document": json.dumps(
        {"items": list(map(json.loads, lines("", '{{"id":"{video}","day":"{t:%F}","views":{n}}}')[1:]))}, indent=1
    ).encode(),
    **{module.__name__: module.compress(DAILY) for module in (bz2, lzma)},
    "zstd": pa.compress(DAILY, "zstd", asbytes=True),
}


@pytest.mark.parametrize("name", RIGHT)
def test_it_finds_the_change(detect, name):
    found, err, _ = detect(RIGHT[name])
    assert (found, "warning" in err, "skipped" in err) == (RISE, False, False), err


def test_a_date_and_an_hour_or_a_time_are_joined(detect):
    for header, row in [("date,hour", "{t:%F},{t.hour}"), ("Time,Date", "{t:%I:%M %p},{t:%d %b %Y}")]:
        content = lines(f"video,{header},views", f"{{video}},{row},{{n}}", timedelta(hours=1))
        assert detect(content)[0] == ["a up 2026-03-01T20:00"]


def test_polls_that_are_early_and_late_get_an_interval_each(detect):
    polls = [line.split(",") for line in lines("", "{video},{t:%s},{n}", timedelta(minutes=15))[1:]]
    content = [
        f"{video},{int(time) + [-20, 25, 3][at // 2 % 3]},{views}" for at, (video, time, views) in enumerate(polls)
    ]
    found, err, _ = detect(["video,time,views", *content])
    assert (len(found), "intervals of 15m" in err) == (1, True)
    assert "most intervals are empty" in detect(["video,time,views", *content], "--interval=1m")[1]


@pytest.mark.parametrize("month", ["{:%F}", "{:%Y%m}", "{:%b %Y}"])
def test_months_are_intervals(detect, month):
    rows = (f"a,{month.format(datetime(2022 + at // 12, at % 12 + 1, 1))},{200 + 700 * (at >= 30)}" for at in range(40))
    assert detect(["video,month,views", *rows])[0][0].startswith("a up 2024-07")


def test_a_count_that_is_missing_is_no_fall(detect):
    content = lines("video_id,date,views", "{video},{t:%F},{n}", count=lambda at, views: "" if views > 800 else views)
    found, err, _ = detect(content)
    assert (found, "skipped 10 of 60 rows" in err) == ([], True)


def test_a_single_series_is_named_by_its_column(detect):
    content = [line for line in lines("a,Date,Views", "{video},{t:%F},{n}") if line[0] == "a"]
    assert detect([line[2:] for line in content])[0] == ["Views up 2026-03-21T00:00"]


def test_a_folder_and_several_files_are_one_source_and_an_overlap_is_named(detect, rcpd, tmp_path):
    (folder := tmp_path / "views").mkdir()
    header, *rows = DAILY.splitlines()
    for name, some in {"1.gz": rows[:25], "2.gz": rows[25:], "empty.gz": []}.items():
        (folder / name).write_bytes(gzip.compress(b"\n".join([header, *some])))
    (folder / "_SUCCESS").write_text("done")
    assert detect(None)[0] == detect(None, folder / "1.gz")[0] == RISE
    (tmp_path / "again.csv").write_bytes(DAILY)
    assert "60 counts of the same video and time are in two files" in detect(None, tmp_path / "again.csv")[1]


def test_an_exports_zip_file_is_read_without_its_summaries(detect, tmp_path):
    with zipfile.ZipFile(tmp_path / "views", "w") as archive:
        archive.writestr("Table data.csv", "Content,Views\nTotal,9\na,9")
        archive.writestr("Chart data.csv", DAILY)
        archive.writestr("Totals.csv", "\n".join(lines("Date,Views", "{t:%F},{n}")[::2]))
    found, err, _ = detect(None)
    assert (found, err.count("skipped, since")) == (RISE, 2)


UNSURE = {
    "--count-field": lines("date,video,likes,shares", "{t:%F},{video},{n},{at}"),
    "no count": lines("date,video", "{t:%F},{video}"),
    "with no year": lines("video,date,views", "{video},{t:%d.%m},{n}"),
    "not times": lines("video,hour,views", "{video},{at},{n}"),
    "small numbers": lines("video,time,views", "{video},{n},{n}"),
    "--id-field": lines("timestamp,userId,thingId", "{t:%s}{n:03},{n},7"),
    "IDs of events": lines("id,time", "{video}{at},{t:%s}"),
    "single interval": lines("video,time,views", "{video},2026-03-01,{n}"),
    "most rows were skipped": [*lines("video,time,views", "{video},soon,{n}"), "a,2026-03-01,1"],
    "--encoding cp1252": '{"video_id": "a", "ts": 60, "title": "é"}\n'.encode("cp1252") * 3,
    "zstd data is cut short": RIGHT["zstd"][:-9],
}


@pytest.mark.parametrize("words", UNSURE)
def test_what_is_unsure_is_said(detect, words):
    _, err, status = detect(UNSURE[words])
    assert any(words in line and (status or "warning" in line) for line in err.splitlines()), err
