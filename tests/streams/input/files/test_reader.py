import gzip
import json
import unicodedata
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rcpd_streams.common.errors import UserError
from rcpd_streams.input.files.formats import delimited
from rcpd_streams.input.times import parse_time
from tests.support.files import bad_lines, rows

HEADER = "video_id,timestamp,views\n"
CLEAN = HEADER + "007,2024-01-31,1200\ncafé,2024-01-30,5\nNA,2024-02-01,0\n"
ROWS = [("café", "2024-01-30T00:00:00Z", 5), ("007", "2024-01-31T00:00:00Z", 1200), ("NA", "2024-02-01T00:00:00Z", 0)]


SAVED_OTHERWISE = {
    "clean": CLEAN,
    "gzip": gzip.compress(CLEAN.encode()),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "semicolons and CRLF": CLEAN.replace(",", ";").replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "spaces": CLEAN.replace(",", ", ").replace("1200", '"1,200"'),
    "title and blank rows": "Views, by day\n\n" + CLEAN.replace("5\n", "5\n\n  \n,,\n"),
    "header in words": CLEAN.replace(HEADER, "Video ID,Timestamp,VIEWS,\n"),
    "decomposed accents": unicodedata.normalize("NFD", CLEAN),
    "exponent": CLEAN.replace("1200", "1.2E+3"),
    "JSON Lines": "\n".join(json.dumps(dict(zip(HEADER.strip().split(","), row, strict=True))) for row in ROWS),
}


@pytest.mark.parametrize("name", SAVED_OTHERWISE)
def test_a_file_reads_the_same_however_it_was_saved(read, name):
    reading = read(SAVED_OTHERWISE[name])
    assert (rows(reading), bad_lines(reading)) == (ROWS, [])


@pytest.mark.parametrize(
    "time",
    [
        *("2024-01-31T13:00:00Z", "2024-01-31 18:30:00+05:30", "2024-01-31 13:00", "2024-01-31 13:00:00 UTC"),
        *("1706706000", "1706706000.000", "1706706000000", "1706706000000000001", "2024013113"),
        *('"2,024,013,113"', "2024013113.0", "2.024013113E+9", "1.706.706.000"),
        *('"1706706000,0004"', "1.7067060000004e9", "2\u202f024\u202f013\u202f113"),
        *("31/01/2024 13:00", "1/31/2024 1:00 PM", "31.01.2024 13:00:00", "31/Jan/2024:14:00:00 +0100"),
    ],
)
def test_a_time_reads_the_same_in_any_spelling(read, time):
    assert rows(read(f"{HEADER}a,{time},1")) == [("a", "2024-01-31T13:00:00Z", 1)]


def test_times_that_a_spreadsheet_has_rounded_are_not_guessed_at(read):
    with pytest.raises(UserError, match=r"line 2: timestamp .*1\.70671E\+09"):
        read(f"{HEADER}a,1.70671E+09,1")


def test_times_are_those_that_a_worker_reads(read):
    texts = [
        "0",
        "1.001",
        "99999999999",
        "100000000000",
        "2024-01-31T13:00:00.123999Z",
        "2300-01-01",
        "2024-01-31t13:00z",
    ]
    table = read(HEADER + "".join(f"a,{text},1\n" for text in texts)).table
    assert table.times_ms.tolist() == sorted(map(parse_time, texts))


@pytest.mark.parametrize(
    ("row", "spelling"),
    [
        ("é,03/04/2024,1200", {"time_format": "%d/%m/%Y"}),
        ("é,45385,1200", {"time_format": "spreadsheet"}),
        ("é,2024-04-03,1.200", {"decimal_mark": ","}),
        ("é,2024-04-03,1200", {"encoding": "cp1252"}),
    ],
)
def test_an_ambiguous_file_is_refused_with_the_option_that_settles_it(read, row, spelling):
    content = (HEADER + row).encode(spelling.get("encoding", "utf-8"))
    with pytest.raises(UserError, match="--" + next(iter(spelling)).replace("_", "-")):
        read(content)
    assert rows(read(content, **spelling)) == [("é", "2024-04-03T00:00:00Z", 1200)]


@pytest.mark.parametrize("block_characters", [1, 2**20])
def test_bad_rows_are_known_by_their_lines(read, monkeypatch, block_characters):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", block_characters)
    good = ["a,2024-01-01,1,"] * 60
    bad = ["a,2024-02-30,1,", "a,2024-01-01,-1,", "a,2024-01-01,1.5x,", "a,2024-01-01,,", ",2024-01-01,1,", "a,1"]
    bad += ["a,2024-01-01,1,x,y", "a,2024-01-01,1000000000000001,", "x" * 1025 + ",2024-01-01,1,", '"a,2024-01-01,1,']
    reading = read("\n".join(["video_id,timestamp,views,title", *good, 'a,2024-01-01,1,"two\nlines"', "", *bad, *good]))
    assert (len(rows(reading)), bad_lines(reading)) == (121, list(range(65, 75)))
    assert reading.table.video_ids == ["a"]


def test_json_lines_take_the_defaults_of_messages(read):
    lines = ['{"video_id": 7, "timestamp": 60.5}', "", "{oops", '{"video_id": true, "timestamp": 1}', '{"views": 1}']
    reading = read(
        "\n".join([*lines, '{"video_id": "b", "timestamp": 61, "views": 3.0, "shares": 2}']), metrics=("shares",)
    )
    assert rows(reading) == [("7", "1970-01-01T00:01:00.500Z", 1, 0), ("b", "1970-01-01T00:01:01Z", 3, 2)]
    assert bad_lines(reading) == [3, 4, 5]


def test_without_a_views_column_each_row_is_one_view_and_the_user_is_told(read):
    reading = read("timestamp,video_id\n60,a\n61,a\n185,a\n0,b\n240,b\n")
    (series,) = reading.table.series(["a"], 60_000)
    assert (series.first_interval, series.counts[:, 0].tolist()) == (1, [2, 0, 1, 0])
    assert reading.notes == [
        "IDs come from 'video_id', times from 'timestamp', and each row is one view (--count-field names a count)"
    ]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "empty"),
        (HEADER, "no rows"),
        (HEADER + "a,never,1", "no row can be used; line 2: timestamp"),
        ("clip,timestamp,views\na,1,1", "no column is named video_id: line 1 has clip, timestamp, views"),
        ("video_id,timestamp,views,Views\na,1,1,1", "'views' and 'Views' could each be"),
        ('[{"video_id": "a"}', "JSON is cut short"),
        pytest.param(gzip.compress(CLEAN.encode())[:-9], "cut short", id="gzip without its end"),
        (b"PAR1\0\0", "Parquet data is cut short"),
        (b"PK\3\4", "no whole xlsx"),
    ],
)
def test_an_unusable_file_is_refused_with_the_cause(read, content, words):
    with pytest.raises(UserError, match=words):
        read(content)


PIECES = [b",", b"\n", b'"', b" ", b"a", b"1", b".", b"e9", b"2024-01-31", b"1/2/2024", b" 25:61", b"\xff", b"\0", b"{"]


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.lists(st.sampled_from(PIECES), max_size=30).map(b"".join))
def test_no_bytes_cost_the_rows_before_them(read, junk):
    with suppress(UserError):  # the junk may make the file ambiguous
        assert set(ROWS) <= set(rows(read(CLEAN.encode() + junk)))
