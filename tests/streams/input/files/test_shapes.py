"""Column names, wide tables, and the formats that are not text."""

import gzip
import io
import re
from contextlib import suppress
from datetime import date, datetime
from zoneinfo import ZoneInfo

import openpyxl
import pyarrow as pa
import pyarrow.parquet
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rcpd_streams.common.errors import UserError
from rcpd_streams.input.dialect import Condition
from rcpd_streams.input.files.periods import period_ms
from tests.support.files import bad_lines, rows

ROWS = [("007", "2024-01-30T00:00:00Z", 5), ("-abc", "2024-01-31T00:00:00Z", 1200), ("007", "2024-01-31T00:00:00Z", 7)]
LONG = [["Video ID", "Date", "Views"], *([video, date.fromisoformat(time[:10]), count] for video, time, count in ROWS)]
BY_VIDEO = [["Date", "-abc", "007", "Total"], [date(2024, 1, 30), None, 5, 5], [date(2024, 1, 31), 1200, 7, 1207]]
BY_TIME = [["Clip", date(2024, 1, 30), date(2024, 1, 31)], ["-abc", None, 1200], ["007", 5, 7], ["Total", 5, 1207]]


def csv(table):
    return "\n".join(",".join("" if cell is None else str(cell) for cell in row) for row in table)


def xlsx(table, **other_sheets):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for name, sheet_rows in (other_sheets | {"Data": table}).items():
        sheet = book.create_sheet(name)
        for row in sheet_rows:
            sheet.append(row)
    book.save(data)
    return data.getvalue()


def parquet(columns):
    data = io.BytesIO()
    pyarrow.parquet.write_table(pa.table(columns), data)
    return data.getvalue()


@pytest.mark.parametrize("save", [csv, xlsx])
@pytest.mark.parametrize("table", [[*LONG, ["Total", None, 1212]], BY_VIDEO, BY_TIME], ids=["long", "videos", "times"])
@pytest.mark.parametrize("above", [[], [["Views up to", date(2024, 1, 31)], []]], ids=["bare", "titled"])
def test_every_layout_gives_the_same_rows_without_its_totals(read, save, table, above):
    reading = read(save(above + table))
    assert (sorted(rows(reading)), bad_lines(reading)) == (sorted(ROWS), [])
    assert any("holds totals" in note for note in reading.notes)


def test_a_workbook_says_which_sheet_was_read_and_knows_bad_rows_by_their_numbers(read):
    book = xlsx([[], *LONG, ["a", "soon", 1]], Cover=[["date", "a"], [date(2024, 1, 1), 3]])
    reading = read(book)
    assert (rows(reading), bad_lines(reading)) == (ROWS, [6])
    assert "reading sheet 'Data'" in reading.notes[0]
    assert rows(read(book, sheet="Cover")) == [("a", "2024-01-01T00:00:00Z", 3)]
    with pytest.raises(UserError, match="no sheet 'Nope'"):
        read(book, sheet="Nope")


@pytest.mark.parametrize("kind", [pa.timestamp("ns", "Asia/Tokyo"), pa.timestamp("s"), pa.date32()], ids=str)
def test_parquet_keeps_its_types_and_nested_fields(read, kind):
    times = pa.array([datetime.fromisoformat(time) for _, time, _ in [*ROWS, ROWS[0]]]).cast(kind)
    videos = [{"id": video, "tags": ["x"]} for video, *_ in [*ROWS, ROWS[0]]]
    data = parquet({"video": videos, "ts": times, "views": [5.0, 1200.0, 7.0, None]})
    for content in (data, gzip.compress(data)):
        reading = read(content, id_field="video.id")
        assert (rows(reading), bad_lines(reading)) == (ROWS, [4])


def test_remarks_beside_a_wide_table_are_no_video_and_counts_that_look_like_dates_no_header(read):
    reading = read("date,a,b,Remarks\n2024-01-30,20240101,45000,new\n2024-01-31,20240102,45001,\n")
    assert reading.table.total_views() == {"a": 40_480_203, "b": 90_001}


def test_a_bad_cell_of_a_wide_table_costs_only_itself(read):
    reading = read("day,a,b,c,d,e,f\n2024-01-30,1,oops,-3,4,5,6\n2024-01-31,1,2,3,4,5,6\n")
    assert (len(rows(reading)), bad_lines(reading)) == (10, [2, 2])


@pytest.mark.parametrize(
    ("content", "option", "given", "expected"),
    [
        ("clip,date,views\n7,2024-01-30,5", "--id-field", {"id_field": "clip"}, "7"),
        ("date,clip,hits\n2024-01-30,x,5", "--id-field", {"id_field": "clip", "count_field": "hits"}, "x"),
        ("video_id,date,day,views\n7,2024-01-30,2023-01-01,5", "--time-field", {"time_field": "date"}, "7"),
        ("date,id 1\n2024-01-30,5\n2024-01-30,", "--layout", {"layout": "video-columns"}, "id 1"),
        ("7,2024-01-30,5", "--columns", {"columns": ("id", "day", "views")}, "7"),
    ],
)
def test_columns_that_are_not_plain_are_refused_with_the_option_that_names_them(read, content, option, given, expected):
    with pytest.raises(UserError, match=option):
        read(content)
    assert rows(read(content, **given)) == [(expected, "2024-01-30T00:00:00Z", 5)]


def test_filtered_rows_are_counted_but_not_checked_and_none_left_is_an_error(read):
    log = "url,time,status\n/v/a%20b,60,200\n/v/c,never,404\n/logo.png,never,200\n,60,200\n"
    options = {"id_pattern": re.compile(r"/v/(.+)"), "conditions": (Condition.parse("status!~^[45]"),)}
    reading = read(log, **options)
    assert (rows(reading), bad_lines(reading)) == ([("a b", "1970-01-01T00:01:00Z", 1)], [5])
    assert [note.rpartition("out ")[2] for note in reading.notes[1:]] == ["1 of 4 rows", "1 of 3 rows"]
    with pytest.raises(UserError, match=r"--where leaves out every row: status has the likes of \['200', '404'"):
        read(log, **options | {"conditions": (Condition.parse("status=206,304"),)})


def test_a_count_that_only_later_objects_have_is_used_and_one_that_none_has_is_told(read):
    lines = '{"id": "a", "time": 60, "hits": 3}\n' * 60
    assert read(lines + '{"id": "a", "time": 60, "views": 7}').table.total_views() == {"a": 67}
    assert "each row is one view" in read(lines).notes[0]
    with pytest.raises(UserError, match=r"no object has the field hit: the file has id, time, hits$"):
        read(lines, count_field="hit")


def test_a_zone_applies_only_to_times_of_day_that_name_none(read):
    times = ["2024-07-01 02:00", "01.07.2024 02:00", "2024-07-01T00:00:00Z", "2024-07-01", "01.07.2024", "1719792000"]
    reading = read("id,time\n" + "".join(f"a,{time}\n" for time in times), time_zone=ZoneInfo("Europe/Berlin"))
    assert [time for _, time, _ in rows(reading)] == ["2024-07-01T00:00:00Z"] * len(times)


def test_scaling_a_sample_keeps_counts_whole_and_their_sum_right(read):
    table = read("id,time\n" + "a,60\nb,60\n" * 30).table.scaled(0.3)
    assert (set(table.counts[:, 0]), table.total_views()) == ({3, 4}, {"a": 100, "b": 100})


def test_local_days_are_still_days(read):
    days = [datetime(2024, 3, day, tzinfo=ZoneInfo("America/New_York")).isoformat() for day in range(1, 31)]
    assert period_ms(read("id,time\n" + "".join(f"a,{day}\n" for day in days)).table) == 86_400_000


def test_a_repeated_reading_is_a_bad_row(read):
    assert bad_lines(read("id,time,views\na,60,5\nb,60,5\na,60,9\n", running_totals=True)) == [4]


WHOLE_FILES = [
    *(csv(table).encode() for table in (LONG, BY_VIDEO, BY_TIME)),
    xlsx(LONG),
    parquet({"id": ["a", "b"], "time": [60, 61]}),
    b'{"id": "a", "time": 60, "statistics": {"viewCount": "5"}}\n{"id": "b", "time": 61.5, "views": [1]}',
]


@settings(derandomize=True, deadline=None, max_examples=300, database=None)
@given(st.sampled_from(WHOLE_FILES), st.floats(0, 1), st.integers(0, 9), st.binary(max_size=4))
def test_a_damaged_file_gives_rows_or_a_clear_error(read, whole, place, length, junk):
    start = int(place * len(whole))
    with suppress(UserError):
        assert all(
            video and count >= 0 for video, _, count in rows(read(whole[:start] + junk + whole[start + length :]))
        )


def broken_down(name, step, countries):
    lines = [f"timestamp,country,video_id,{name}"]
    for turn in range(30):
        lines += [f"{1_772_452_800 + step * turn},{country},a,{10 + turn % 2}" for country in countries(turn)]
    return "\n".join(lines)


@pytest.mark.parametrize(
    ("name", "step", "countries", "total"),
    [
        ("value", 60, lambda turn: ["DE", "FR"], 630),
        ("zuschauer", 60, lambda turn: ["DE", "FR"], 630),
        ("count()", 3600, lambda turn: ["DE", "FR", "US"][: 1 + turn % 3], 630),
        ("value", 15, lambda turn: ["DE"], 315),
    ],
    ids=["a result's name", "any name", "uneven rows", "short steps"],
)
def test_a_table_of_counts_may_have_a_second_dimension(read, name, step, countries, total):
    assert read(broken_down(name, step, countries)).table.total_views() == {"a": total}


@pytest.mark.parametrize(("name", "step"), [("value", 7), ("seconds", 60)])
def test_numbers_that_may_be_counts_of_uneven_rows_bring_a_warning(read, name, step):
    reading = read(broken_down(name, step, lambda turn: ["DE"] * (1 + turn % 3)))
    assert reading.table.total_views() == {"a": 60}
    assert any(note.startswith(f"warning: {name!r} is not used") for note in reading.notes)


@pytest.mark.parametrize(
    "counts",
    [
        {"390": 390, "1.97 K": 1970, "2.5M": 2.5e6, "1.2 Mil": 1.2e6, "1.5B": 1.5e9},
        {"512 B": 512, "1.5 KiB": 1536, "2 TB": 2e12, "4000000000000": 4e12},
        {"1,97 Tsd.": 1970, "1,2万": 12_000},
    ],
)
def test_counts_may_be_shortened_as_dashboards_do(read, counts):
    lines = "".join(f'2026-03-0{day},"{text}"\n' for day, text in enumerate(counts, 1))
    assert read(f"Time,a\n{lines}").table.counts[:, 0].tolist() == list(counts.values())


def test_numbers_that_cannot_be_read_bring_a_warning(read):
    notes = read("video_id,timestamp,views\na,2026-03-01,5\na,2026-03-02,1.2 lakh").notes
    assert "warning: some numbers in views can't be read, and may be the highest counts" in notes


def test_an_id_that_pandas_wrote_as_a_float_is_whole(read):
    lines = [f'{{"video_id": {video}, "timestamp": 1772452800}}' for video in ("1001.0", "1001", "1.5", "1e17")]
    assert read("\n".join(lines)).table.total_views() == {"1001": 2}
    assert read("video_id,timestamp\n1001.0,2026-03-01\n7.0,2026-03-01").table.video_ids == ["1001", "7"]


def test_a_document_may_be_copied_from_a_page_with_its_remarks(read):
    document = '```json\n// an answer\n{\n "data": [\n  {"video_id": "a", "timestamp": 1772452800}\n ]\n}\n```\n'
    assert read(document).table.total_views() == {"a": 1}
